//! Seeded mutation fuzzing of the parsers that are Teamgate's own. Each must refuse with a clear
//! error or accept what its properties allow, and never panic.
//!
//! `TEAMGATE_FUZZ_CASES` and `TEAMGATE_SEED` give a longer or another run.

mod authzen;
mod conditions;
mod import;
mod mutate;
mod page_tokens;
mod policy;
mod policy_tests;
mod routes;
mod wire;

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use teamgate::domain::error::{Error, Reason};

use crate::support::knob::knob;

/// Feeds `target` mutations of the samples, with `words` spliced in. It returns whether the parser
/// accepted the input; a run in which hardly any input takes one of the two ways has shown nothing.
fn fuzz(samples: &[&[u8]], words: &[&str], mut target: impl FnMut(&[u8]) -> bool) {
    let cases = knob("TEAMGATE_FUZZ_CASES").unwrap_or(3_000);
    let seed = knob("TEAMGATE_SEED").unwrap_or(1);
    let mut rng = Rng::with_seed(seed);
    let mut corpus: Vec<Vec<u8>> = samples.iter().map(|sample| sample.to_vec()).collect();
    let mut accepted = 0;
    for case in 0..cases {
        let input = mutate::mutation(&mut rng, &corpus, words);
        let Ok(passed) = catch_unwind(AssertUnwindSafe(|| target(&input))) else {
            panic!("case {case} of seed {seed}: b\"{}\"", input.escape_ascii());
        };
        accepted += u64::from(passed);
        // Mutating what was accepted leads further from the samples than refusals would allow.
        if passed && input.len() < 4_096 {
            corpus.truncate(samples.len() + 32);
            corpus.insert(samples.len(), input);
        }
    }
    println!("{accepted} of {cases} inputs were accepted");
    assert!((cases / 200..cases - cases / 200).contains(&accepted));
}

/// A refusal blames the input, and can be printed on a terminal or in a log as it is.
fn assert_clear(error: &Error) {
    assert_ne!(error.reason, Reason::Internal);
    assert!(!error.message.is_empty() && !error.message.contains(char::is_control), "{error:?}");
}
