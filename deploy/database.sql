-- Creates Teamgate's role and database. Run it once with psql, as an administrator, with the
-- role's password in TEAMGATE_DB_PASSWORD.
\getenv password TEAMGATE_DB_PASSWORD
CREATE ROLE teamgate LOGIN PASSWORD :'password';
CREATE DATABASE teamgate OWNER teamgate ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE teamgate FROM PUBLIC;
