//! The descriptions of the library. They are read from the tables of the manual, which is thus their only source.

use std::collections::BTreeMap;
use std::sync::LazyLock;

const PAGES: [&str; 4] = [
    include_str!("../../../docs/library.md"),
    include_str!("../../../docs/money-and-dates.md"),
    include_str!("../../../docs/tables-and-charts.md"),
    include_str!("../../../docs/language.md"),
];

/// The first titles of the tables that describe names.
const SUBJECTS: [&str; 2] = ["Function", "Global"];

static ENTRIES: LazyLock<BTreeMap<&str, Entry>> = LazyLock::new(|| {
    let mut entries = BTreeMap::new();
    for entry in PAGES.into_iter().flat_map(entries_of) {
        entries.entry(entry.name).or_insert(entry);
    }
    entries
});

/// A function or a global.
pub struct Entry {
    pub name: &'static str,
    /// As in `sort(vector[, direction])`.
    pub signature: String,
    /// `None` for a global. The last may be `…`.
    pub parameters: Option<Vec<&'static str>>,
    /// The signatures of all that its description speaks of, itself included.
    pub family: Vec<&'static str>,
    /// It is Markdown.
    pub description: String,
}

pub fn find(name: &str) -> Option<&'static Entry> {
    ENTRIES.get(name)
}

pub fn all() -> impl Iterator<Item = &'static Entry> {
    ENTRIES.values()
}

fn entries_of(page: &'static str) -> Vec<Entry> {
    let cells = |line: &'static str| Vec::from_iter(line.trim_matches('|').split(" | ").map(str::trim));
    let mut entries = Vec::new();
    for table in page.split("\n\n").filter(|paragraph| paragraph.starts_with('|')) {
        let rows = Vec::from_iter(table.lines().map(cells));
        if let [titles, _rule, rows @ ..] = &rows[..]
            && SUBJECTS.contains(&titles[0])
        {
            entries.extend(rows.iter().flat_map(|row| entries_of_row(titles, row)));
        }
    }
    entries
}

/// The first cell has signatures in backquotes. A bare name after one is another name with the same parameters.
fn entries_of_row(titles: &[&str], row: &[&'static str]) -> Vec<Entry> {
    let mut paragraphs = vec![format!("{}.", without_links(row[1]).trim_end_matches('.'))];
    if row[0].contains('†') {
        paragraphs.push("It has an effect, so it runs on one thread, in program order.".to_owned());
    }
    let further = titles.iter().zip(row).skip(2).filter(|(_, cell)| !cell.starts_with('['));
    paragraphs.extend(further.map(|(title, cell)| format!("{title}: {cell}")));

    let written = Vec::from_iter(row[0].split('`').skip(1).step_by(2));
    let mut list = None;
    let entry = |&text: &&'static str| {
        let (name, own_list) = text.split_at(text.find('(').unwrap_or(text.len()));
        list = Some(own_list).filter(|list| !list.is_empty()).or(list);
        let names = |list: &'static str| list.split(['(', ')', '[', ']', ',', ' ']).filter(|name| !name.is_empty());
        Entry {
            name,
            signature: format!("{name}{}", list.unwrap_or_default()),
            parameters: list.map(|list| names(list).collect()),
            family: written.iter().copied().filter(|it| it.contains('(') == list.is_some()).collect(),
            description: paragraphs.join("\n\n"),
        }
    };
    written.iter().map(entry).collect()
}

/// The manual's links lead nowhere from an editor, so only their words are kept.
fn without_links(mut markdown: &str) -> String {
    let mut text = String::new();
    while let Some((before, rest)) = markdown.split_once("](")
        && let Some((plain, words)) = before.rsplit_once('[')
        && let Some((_target, after)) = rest.split_once(')')
    {
        text.extend([plain, words]);
        markdown = after;
    }
    text + markdown
}
