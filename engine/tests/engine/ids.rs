//! Numbering ids, and finding those that a reader would take for the same.

use std::collections::BTreeSet;

use closeness_engine::base::ABSENT;
use closeness_engine::load::spelling::Charset;
use closeness_engine::load::{Aliases, Dictionary, Finder, Id, Labels, Survey};
use proptest::prelude::*;
use rayon::prelude::*;

use crate::built::{pool, unlimited};
use crate::generate::cases;

/// Three threads number the ids in small batches. Sorting them must give the same numbers.
fn assert_numbered_in_order<T: Ord + Sync>(ids: &[Option<T>], id: impl Fn(&T) -> Id<'_> + Sync) {
    let dictionary = Dictionary::new(&unlimited());
    let mut numbers = vec![0; ids.len()];
    let labels = pool(3).install(|| {
        let batches = numbers.par_chunks_mut(17).zip(ids.par_chunks(17));
        batches.for_each(|(numbers, ids)| dictionary.number(numbers, |at| ids[at].as_ref().map(&id)).unwrap());
        dictionary.finish(&mut [&mut numbers]).unwrap()
    });
    let sorted: Vec<&T> = BTreeSet::from_iter(ids.iter().flatten()).into_iter().collect();
    assert_eq!(labels.len(), sorted.len());
    for (given, &number) in ids.iter().zip(&numbers) {
        assert_eq!(
            number,
            given
                .as_ref()
                .map_or(ABSENT, |given| sorted.binary_search(&given).unwrap() as u32)
        );
        given.iter().for_each(|given| {
            assert_eq!(
                (labels.get(number as usize), labels.find(id(given))),
                (id(given), Some(number))
            )
        });
    }
}

proptest! {
    #![proptest_config(cases(100))]

    #[test]
    fn integers_of_any_spread_are_numbered_in_order(
        small in prop::collection::vec(prop::option::of(0..50_i64), 0..200),
        others in prop::collection::vec(prop::option::of(prop_oneof![0..50_i64, any::<i64>(), 0..1_i64 << 32]), 0..900),
    ) {
        assert_numbered_in_order(&small, |&id| Id::Integer(id));
        assert_numbered_in_order(&[small, others].concat(), |&id| Id::Integer(id));
    }

    #[test]
    fn strings_are_numbered_in_order(ids in prop::collection::vec(prop::option::of(prop::collection::vec(0..3_u8, 0..20)), 1..3000)) {
        assert_numbered_in_order(&ids, |id| Id::Bytes(id));
    }
}

fn labels(ids: &[String]) -> Labels {
    Dictionary::of(&unlimited(), ids.len(), |at| Some(Id::Bytes(ids[at].as_bytes())))
        .unwrap()
        .1
}

#[test]
fn a_list_of_ids_is_found_and_ranked_among_any_number_of_others() {
    let control = &unlimited();
    let names = |step: usize, count: usize| (0..count).map(|at| format!("n{}", at * step)).collect::<Vec<_>>();
    let sought = labels(&names(3, 3000));
    for count in [0, 1, 2, 3, 4, 255, 256, 5000] {
        let known = labels(&names(2, count));
        let found = Finder::new(control, &known)
            .unwrap()
            .find_each(control, &known, &sought)
            .unwrap();
        let ranks = known.ranks(control, &sought).unwrap();
        for other in 0..sought.len() {
            let lower = (0..count)
                .take_while(|&node| known.text(node) < sought.text(other))
                .count();
            let is_there = lower < count && known.text(lower) == sought.text(other);
            assert_eq!(ranks[other] as usize, lower);
            assert_eq!(found[other], if is_there { lower as u32 } else { ABSENT });
        }
    }
}

#[test]
fn two_spellings_are_found_among_many_names_in_any_script() {
    // It tells whether the two are one id, or whether only their case differs.
    let (same, case) = (Some(true), Some(false));
    for (pair, expected) in [
        (["МОСКВА", "москва"], case),
        (["ΟΔΟΣ", "οδος"], case),
        (["GROẞ", "groß"], case),
        (["𐐀a", "𐐨a"], case),
        (["Ḃé", "b\u{307}e\u{301}"], case),
        (["한", "\u{1112}\u{1161}\u{11ab}"], same),
        (["\u{212b}", "Å"], same),
        (["q\u{323}\u{307}", "q\u{307}\u{323}"], same),
        (["東 京", "東\u{3000}京"], same),
        (["é é", "é  é"], same),
        (["é é", "é\té"], same),
        (["José", "Jose"], None),
    ] {
        let mut ids: Vec<String> = (0..5000)
            .map(|n| format!("São José {n} 東京"))
            .chain(pair.map(String::from))
            .collect();
        let (control, all) = (&unlimited(), labels(&ids));
        let twins = Survey::new(control, &all, Charset::Utf8, &[])
            .unwrap()
            .twins(control, &all, true)
            .unwrap();
        assert_eq!(twins.len(), 2 * usize::from(expected.is_some()), "{pair:?}");
        assert_eq!(
            twins.first().map(|first| first.clean == twins[1].clean),
            expected,
            "{pair:?}"
        );

        ids.pop();
        let stored = labels(&ids);
        for ignores_case in [false, true] {
            let found = Aliases::new(control, &stored, Charset::Utf8, ignores_case)
                .unwrap()
                .find(&stored, pair[1].as_bytes(), Charset::Utf8);
            let is_alias = expected == same || (expected == case && ignores_case);
            assert_eq!(
                found,
                stored.find(Id::Bytes(pair[0].as_bytes())).filter(|_| is_alias),
                "{pair:?}"
            );
        }
    }
}
