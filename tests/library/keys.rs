//! Finding and grouping at sizes that threads share, against plain formulas; and the errors of arguments that do not fit.

use crate::{Built, assert_error};

#[test]
fn sorts_ranks_filters_and_bins_of_many_rows_agree_with_plain_formulas() {
    let program = Built::new(
        r#"// Counts the neighbours that are out of order, or that tie and have changed places.
        falling(keys) {
          n := numRows(keys), rows := sortBy(colRange(0, n), keys, -1);
          [n - 1, 1] a := keys[#rows], b := keys[rows[[1]]], wrong := #a == #b ? #rows >= rows[[1]] : #a < #b;
          return sum(wrong);
        }
        byTwo(first, second) {
          n := numRows(first), table := append(first, second, colRange(0, n));
          return sortBy(table, table[:, :2]) != mergesort(mergesort(table, 1), 0);
        }
        ranked(x) {
          sorted := sort(x), ranks := rank(x);
          [numRows(x), 1] wrong := sorted[#ranks - 1] != #x || #ranks > 1 && sorted[#ranks - 2] >= #x;
          return sum(wrong);
        }
        binned(x, edges) {
          counts := histogram(x, edges);
          [numRows(counts), 1] wrong := #counts != within(x, #edges, edges[[1]], row() == numRows(counts) - 1);
          return sum(wrong);
        }
        within(x, low, high, isLast) {
          [numRows(x), 1] inside := #x >= low && (#x < high || isLast && #x == high);
          return sum(inside);
        }

        main(args) {
          [100000, 1] spread := rand(1, row()) - 0.5, few := floor(rand(2, row()) * 5), isSeventh := row() % 7 == 3,
                      close := 1 + floor(rand(3, row()) * 1000) * 2 ** -52,
                      words := repeat("long ", row() % 5) + toString(floor(rand(4, row()) * 5000));
          [14286, 1] sevenths := words[7 * row() + 3];
          return print_endline({falling(spread), falling(few), falling(close), falling(words), byTwo(few, words),
            byTwo(words, spread), ranked(spread), ranked(few), ranked(close), binned(few, {0; 1; 1; 3; 4}),
            binned(spread, {-0.4; 0; 0.1}), filter(words, isSeventh) != sevenths,
            argmin(few) != match(few, 0), argmax(spread) != match(spread, max(spread))});
        }"#,
    );
    assert_eq!(program.prints(&[]), format!("{{{}}}", ["0"; 14].join(", ")));
}

#[test]
fn groups_of_many_rows_have_the_bits_of_plain_formulas() {
    let program = Built::new(
        r#"// The mask is a range of its own, so that nothing here is taken for a grouped aggregate.
        statistics(mask, values) {
          [numRows(mask), 1] own := #mask ? #values : empty;
          return {sum(own), avg(own), count(own), min(own), max(own), median(own), stdev(own)};
        }
        plainly(first, a, second, b, values) {
          [numRows(first), 1] mask := #first >= a && #first <= a && (b == empty || #second - b == 0);
          return statistics(mask, values);
        }

        main(args) {
          hows := {"sum", "avg", "count", "min", "max", "median", "stdev"};
          [120000, 1] town := "town " + toString(floor(rand(1, row()) ** 3 * 12)), year := floor(rand(2, row()) * 3),
                      sold := row() % 11 ? (rand(3, row()) - 0.4) * 10 ** (row() % 9) : "none";
          towns := sort(unique(town));
          [1, 7] grouped := groupBy(town, sold, #hows), pivoted := pivot(town, year, sold, #hows);
          [12, 1] all := plainly(town, #towns, year, empty, sold), late := plainly(town, #towns, year, 2, sold),
                  askedWrong := {sumif(town, #towns, sold), avgif(town, #towns, sold)} != (#all)[:2] ||
                    sumif(both, {#towns, 2}, sold) != (#late)[0];
          both := append(town, year);
          [12, 7] groupedWrong := (#grouped)[row(), :] != {#towns, (#all)[column()]},
                  pivotedWrong := (#pivoted)[row() + 1, 3] != (#late)[column()];
          return print_endline({numRows(towns), count(groupedWrong), sum(askedWrong), sum(groupedWrong), sum(pivotedWrong)});
        }"#,
    );
    assert_eq!(program.prints(&[]), "{12, 84, 0, 0, 0}");
}

/// A pass for each cell would be 10¹¹ steps for each of these formulas, and the program would be stopped as hung.
#[test]
fn searches_in_a_large_range_share_one_pass() {
    let program = Built::new(
        r#"main(args) {
          n := 400000;
          [n, 1] code := "c" + toString(row() * 7919 % n), half := floor(row() / 2), place := row(),
            found := lookup(code, place, "c" + toString(row())) * 7919 % n == row(),
            totals := sumif(half, #half, place) == 4 * #half + 1 && avgif(half, #half, place) == 2 * #half + 0.5,
            counts := countif(code, #code),
            between := bracket(half, row() / 2) == 2 * #half + 1 && interpolate(place, place, row() / 4) == row() / 4;
          return print_endline({sum(found), sum(totals), sum(counts), sum(between), numRows(unique(half))});
        }"#,
    );
    assert_eq!(program.prints(&[]), "{400000, 400000, 400000, 400000, 200000}");
}

#[test]
fn arguments_that_do_not_fit_are_errors_that_give_the_sizes() {
    let cases = [
        ("lookup(three, two, 1)", "do not fit: 3 × 1 and 1 × 2"),
        ("lookup(table, two, 1)", "do not fit: 2 × 2 and 1 × 1"),
        ("sumif(two, 1, three)", "do not fit: 1 × 2 and 3 × 1"),
        ("countif(table, three)", "do not fit: 2 × 2 and 3 × 1"),
        ("bracket(table, 1)", "a row or a column is needed, and this is 2 × 2"),
        ("interpolate(three, two, 1)", "do not fit: 3 × 1 and 1 × 2"),
        ("argmax(table)", "a row or a column is needed"),
        ("rank(table)", "a row or a column is needed"),
        ("sort(table)", "a row or a column is needed"),
        ("sort(two, 0)", "the direction of a sort cannot be 0"),
        ("sortBy(table, three)", "do not fit: 3 × 1 and 2 × 2"),
        ("sortBy(table, table, three)", "do not fit: 2 × 2 and 3 × 1"),
        ("filter(table, three)", "do not fit: 2 × 2 and 3 × 1"),
        ("filter(table, table)", "a row or a column is needed"),
        ("histogram(two, {1, 3, 2})", "must ascend, but those at 1 and 2 do not"),
        ("histogram(two, {0 / 0, 1})", "must ascend"),
        ("groupBy(two, three, \"sum\")", "do not fit: 1 × 2 and 3 × 1"),
        (
            "groupBy(two, two, \"mean\")",
            "`mean`; the choices are `sum`, `avg`, `count`, `min`, `max`, `median`, `stdev`",
        ),
        ("pivot(two, three, two, \"sum\")", "do not fit: 3 × 1 and 1 × 2"),
        ("pivot(two, two, table, \"sum\")", "do not fit: 1 × 2 and 2 × 2"),
        ("pivot(many, many, many, \"sum\")", "out of memory"),
    ];
    let arms: String = cases.iter().enumerate().map(|(index, (call, _))| format!("case {index}: {call};\n")).collect();
    let program = Built::new(&format!(
        "main(args) {{ two := {{1, 2}}, three := {{1; 2; 3}}, table := {{1, 2; 3, 4}}, many := colRange(0, 1000000);
         return switch (parseFloat(args[1])) {{\n{arms}}}; }}"
    ));
    for (index, (call, words)) in cases.iter().enumerate() {
        let finished = program.outcome(&[&index.to_string()]);
        assert_error(&finished, words);
        assert!(finished.stderr.contains(call) && !finished.stderr.contains("`_"), "{}", finished.stderr);
    }
}
