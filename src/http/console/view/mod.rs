//! The parts that pages are made of. maud escapes every value, and nothing here undoes that.

pub mod failure;
pub mod forms;
pub mod held;
pub mod icons;
pub mod layout;
pub mod parts;
pub mod words;
