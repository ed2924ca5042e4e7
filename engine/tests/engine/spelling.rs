//! Text ids that a reader would take for the same.

use closeness_engine::load::spelling::Charset;
use closeness_engine::load::{Costs, Difference, Id, Loader, Survey};

fn differences(ids: impl IntoIterator<Item = String>) -> Vec<Difference> {
    let control = crate::built::unlimited();
    let mut loader = Loader::new(&control, Costs::None);
    ids.into_iter()
        .for_each(|id| loader.node(Id::Bytes(id.as_bytes()), None).unwrap());
    let labels = loader.finish().unwrap().1;
    let twins = Survey::new(&control, &labels, Charset::Utf8, &[])
        .unwrap()
        .twins(&control, &labels)
        .unwrap();
    twins.into_iter().map(|(difference, _)| difference).collect()
}

#[test]
fn two_spellings_are_found_among_many_names_in_any_script() {
    let others = || (0..5000).map(|n| format!("São José {n} 東京"));
    assert_eq!(differences(others()), []);
    for (pair, expected) in [
        (["МОСКВА", "москва"], &[Difference::Case][..]),
        (["ΟΔΟΣ", "οδος"], &[Difference::Case]),
        (["GROẞ", "groß"], &[Difference::Case]),
        (["𐐀a", "𐐨a"], &[Difference::Case]),
        (["Ḃé", "b\u{307}e\u{301}"], &[Difference::Case]),
        (["한", "\u{1112}\u{1161}\u{11ab}"], &[Difference::Accents]),
        (["\u{212b}", "Å"], &[Difference::Accents]),
        (["q\u{323}\u{307}", "q\u{307}\u{323}"], &[Difference::Accents]),
        (["東 京", "東\u{3000}京"], &[Difference::InnerBlanks]),
        (["é é", "é  é"], &[Difference::InnerBlanks]),
        (["é é", "é\té"], &[Difference::InnerBlanks]),
        (["José", "Jose"], &[]),
    ] {
        assert_eq!(
            differences(others().chain(pair.map(String::from))),
            expected,
            "{pair:?}"
        );
    }
}
