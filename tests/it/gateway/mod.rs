//! Route rules, JWTs, the gateway endpoints, AuthZEN, the guard layer and the examples.

mod authzen;
mod callers;
mod client;
mod command;
mod conditions;
mod examples;
mod guard;
mod interop;
mod issuer;
mod jwt;
mod providers;
mod proxies;
mod requests;
mod routes;
mod scene;
mod sharing;
mod wire;
