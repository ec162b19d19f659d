//! The index's sorted list against the standard library's, as it grows to several chunks and empties.

use std::collections::BTreeSet;

use fastrand::Rng;
use itertools::assert_equal;
use teamgate::domain::id::UserId;
use teamgate::engine::shared::Sorted;

#[test]
fn a_list_holds_what_a_set_does_and_its_clones_stay_as_they_were() {
    let mut rng = Rng::with_seed(3);
    let (mut list, mut set, mut clones) = (Sorted::default(), BTreeSet::new(), Vec::new());
    for in_order in [true, false, true] {
        for adding in [true, false] {
            let mut numbers = Vec::from_iter((0..1_600).chain(0..100));
            if !in_order {
                rng.shuffle(&mut numbers);
            }
            for number in numbers {
                let id = UserId::stored(&format!("{number:04}"));
                if adding {
                    list.insert(id.clone());
                    set.insert(id);
                } else {
                    list.remove(id.as_str());
                    set.remove(&id);
                }
                assert_eq!((list.is_empty(), list.len()), (set.is_empty(), set.len()));
                assert_eq!(list.get(&format!("{number:04}")).is_some(), adding);
                if set.len() < 3 || rng.u8(..40) == 0 {
                    clones.push((list.clone(), set.clone()));
                }
            }
        }
    }
    for (list, set) in clones {
        let built = Sorted::of(set.iter().cloned());
        for after in ["", "0511", &format!("{:04}", rng.u16(..1_600)), "9"] {
            let expected = || set.iter().filter(|id| id.as_str() > after);
            assert_equal(list.after(after), expected());
            assert_equal(built.after(after), expected());
        }
    }
}
