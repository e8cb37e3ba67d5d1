//! A snapshot of every runtime error, with the program that causes it.

use crate::snapshots;
use crate::support::{EXTENDC, Sandbox, finish};

/// What is said, which is the same on one thread and on several.
fn errors(sandbox: &Sandbox) -> String {
    let [alone, together] = ["1", "4"].map(|threads| sandbox.failure(1, &["--threads", threads, "case.xtnd"]));
    assert_eq!(alone, together);
    alone
}

snapshots! { errors:
    argument_dimensions => "
        distance([1, 2] point) { return sqrt(sumsq(point)); }
        distances(points) {
          [numRows(points), 1] each := distance(points[[0], row() == 2 ? 1 : 0:]);
          return each;
        }
        main(args) {
          total := sum(distances({3, 4; 6, 8; 5, 12}));
          return print_endline(total);
        }",
    result_dimensions => "
        [2, 2] square() { return {1, 2}; }
        main(args) { return square(); }",
    dimension_below_one => "
        table(rows) {
          [rows, 3] cells := 1;
          return cells;
        }
        main(args) { return table(0.4); }",
    dimension_that_is_no_number => "
        global [1, \"3\"] rates := 1;
        main(args) { return rates[0]; }",
    two_formulas => "
        main([1, n] args) {
          [1, 5] v;
          v[0, :n + 2] = 1;
          v[0, 2:] = 2;
          return v;
        }",
    bound_on_the_left => "
        main(args) {
          [5] v;
          v[args:] = 1;
          return v[0];
        }",
    one_slice_on_the_left => "
        main([1, n] args) {
          [n + 1, 3] v;
          v[0] = 1;
          return v;
        }",
    cell_that_needs_itself => "
        main(args) {
          [3, 1] total := #total + 1;
          return total[1];
        }",
    ring_without_the_cells_that_depend_on_it => "
        accounts(sales) {
          profit := sales - bonus;
          bonus := share(profit);
          bystander := profit * 2;
          return bystander;
        }
        share(x) { return x / 10; }
        main(args) {
          [2, 1] onlooker := accounts(100);
          return onlooker;
        }",
    long_ring => "
        main(args) {
          [50000, 1] ring;
          ring[:-1] = ring[[1]] + 1;
          ring[-1] = ring[0];
          return sum(ring);
        }",
    ring_through_a_function_and_the_library => "
        first(x) { return flatten(append(x, 1))[0]; }
        main(args) {
          [2, 1] v := first(v);
          return v;
        }",
    circular_dimension => "main(args) { [size(v)[0], 1] v := 1; return v[0]; }",
    circular_slice => "main(args) { [3] v; v[v[0]] = 1; return v; }",
    range_inside_itself => "
        main(args) {
          [1, 2] nest := nest;
          return print_endline(nest);
        }",
    result_inside_itself => "main(args) { [1, 2] nest := nest; return nest; }",
    long_trail => "
        countdown(n) { return n == 0 ? fail(\"lift-off\") : 1 + countdown(n - 1); }
        main(args) { return countdown(1000); }",
    endless_recursion => "
        deeper(n) { return 1 + deeper(n + 1); }
        main(args) { return deeper(0); }",
    sizes_that_differ => "main(args) { return sumproduct({1, 2}, {1; 2}); }",
    matrices_that_do_not_fit => "main(args) { return mmult({1, 2}, {1, 2}); }",
    file_that_is_missing => r#"main(args) { return open("absent.txt", "r"); }"#,
    handle_that_is_not_open => "main(args) { return readline(7); }",
}

#[test]
fn out_of_memory() {
    let sandbox = Sandbox::with_program("main(args) { [1e9, 1e9] vast := \"text\"; return vast -> 0; }");
    let finished = finish(&mut sandbox.command("sh", &["-c", "ulimit -v 2000000 && exec \"$0\" case.xtnd", EXTENDC]));
    assert_eq!(finished.status.code(), Some(1));
    insta::assert_snapshot!(finished.stderr);
}
