//! Several programs in one process: each run starts afresh, and leaves nothing behind.

use crate::support::{Sandbox, finish, output_of};

/// The first ends in an error that is found while a plan is being made, with a file open and a random number drawn.
const FIRST: &str = r#"
    global scale := 3;
    main(args) {
      [20000, 20000] v := row() == 0 && column() == 9 ? fail("early") : scale * row() + column();
      return print_endline(random()) -> write(open("first.txt", "w"), "kept") -> sum(v);
    }"#;

/// Thunks would take hours over `grid`, so it ends only if its kernel is used.
const SECOND: &str = r#"
    global scale := 2;
    depth(n) { return n == 0 ? 0 : len(toString(n % 10)) + depth(n - 1); }
    main(args) {
      [40000, 40000] grid := scale;
      [100000, 1] words := len(toString(row()));
      return print_endline({random(), open("first.txt", "r"), sum(grid), sum(words), depth(200000)});
    }"#;

const SECOND_PRINTS: &str = "{1896895516, 3, 3200000000, 488890, 200000}\n";

const DRIVER: &str = r#"
    #include <dirent.h>
    #include <pthread.h>
    #include <stdio.h>
    #include <stdlib.h>

    int first_main(int, char **), second_main(int, char **);
    static char *arguments[] = {"program", NULL};

    static int entries(const char *path) {
        int count = 0;
        DIR *folder = opendir(path);
        while (readdir(folder)) count++;
        closedir(folder);
        return count;
    }

    static long mapped_pages(void) {
        long pages = 0;
        FILE *file = fopen("/proc/self/statm", "r");
        if (fscanf(file, "%ld", &pages) != 1) abort();
        fclose(file);
        return pages;
    }

    static void *second(void *status) {
        *(int *)status = second_main(1, arguments);
        return NULL;
    }

    __attribute__((constructor)) static void drive(void) {
        int files = entries("/proc/self/fd"), statuses[2];
        printf("status %d\n", first_main(1, arguments));
        printf("status %d\n", second_main(1, arguments));
        printf("left open %d\n", entries("/proc/self/fd") - files);

        pthread_t threads[2];
        for (int i = 0; i < 2; i++) pthread_create(&threads[i], NULL, second, &statuses[i]);
        for (int i = 0; i < 2; i++) pthread_join(threads[i], NULL);
        printf("status %d %d\n", statuses[0], statuses[1]);

        long pages = mapped_pages();
        for (int i = 0; i < 4; i++) second_main(1, arguments);
        printf("grown by under 100 MB %d\n", mapped_pages() - pages < 25000);
        exit(0);
    }"#;

#[test]
fn a_program_runs_after_one_that_failed_and_beside_another() {
    let sandbox = Sandbox::new();
    for (name, source) in [("first", FIRST), ("second", SECOND)] {
        let (file, object) = (format!("{name}.xtnd"), format!("{name}.o"));
        sandbox.write(&file, source);
        sandbox.output(&["build", &file, "--emit", "obj"]);
        let renamed = format!("--redefine-sym=main={name}_main");
        output_of(&mut sandbox.command("objcopy", &[&renamed, &format!("--keep-global-symbol={name}_main"), &object]));
    }
    sandbox.write("driver.c", DRIVER);
    sandbox.write(
        "both.xtnd",
        r#"extern "first.o" {} extern "second.o" {} extern "driver.c" {} main(args) { return 0; }"#,
    );
    sandbox.output(&["build", "both.xtnd", "-o", "both"]);

    let run = finish(sandbox.command(sandbox.path("both"), &[]).env("EXTEND_THREADS", "2"));
    let expected = [
        "1896895516\nstatus 1\n",
        SECOND_PRINTS,
        "status 0\nleft open 0\n",
        &SECOND_PRINTS.repeat(2),
        "status 0 0\n",
        &SECOND_PRINTS.repeat(4),
        "grown by under 100 MB 1\n",
    ];
    assert_eq!(run.stdout, expected.concat(), "{}", run.stderr);
    assert_eq!(run.stderr.matches("error").count(), 1, "{}", run.stderr);
    assert!(run.error().contains("early") && run.stderr.contains("first.xtnd:4"), "{}", run.stderr);
    assert_eq!(sandbox.read("first.txt"), "kept");
}

#[test]
fn c_code_that_calls_back_on_a_thread_of_its_own_is_an_error() {
    let sandbox = Sandbox::with_program(
        r#"extern "lib.c" { astray(); } main(args) { return print_endline("before") -> astray() -> print_endline("after"); }"#,
    );
    sandbox.write(
        "lib.c",
        r#"#include <pthread.h>
           #include "extend.h"
           static void *make(void *unused) { return new_number(1); }
           value_p extend_astray(void) {
               pthread_t thread;
               void *made;
               pthread_create(&thread, NULL, make, NULL);
               pthread_join(thread, &made);
               return made;
           }"#,
    );
    let run = sandbox.run(&["case.xtnd"]);
    assert_eq!((run.status.code(), &*run.stdout), (Some(1), "before\n"));
    assert!(run.error().contains("on a thread of its own"), "{}", run.stderr);
}
