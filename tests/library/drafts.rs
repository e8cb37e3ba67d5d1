//! How a finished file takes the place of the old one: on the disk first, and also where it cannot be renamed.

use std::fs;
use std::os::unix::fs::MetadataExt;

use crate::support::Sandbox;
use crate::{Built, assert_error};

/// Stands in for the C library. It logs calls, and refuses what a mount point or a read-only folder would, since making
/// those takes privileges.
const SYSTEM: &str = r#"
    #define _GNU_SOURCE
    #include <errno.h>
    #include <fcntl.h>
    #include <stdio.h>
    #include <stdlib.h>
    #include <string.h>
    #include <sys/stat.h>
    #include <sys/syscall.h>
    #include <unistd.h>

    static int refuse(int error) { errno = error; return -1; }

    int fsync(int file) {
        struct stat about;
        fstat(file, &about);
        if (S_ISDIR(about.st_mode)) puts("sync folder"); else printf("sync %ld bytes\n", about.st_size);
        return getenv("FULL") && about.st_ino == strtoul(getenv("FULL"), NULL, 10) ? refuse(ENOSPC) : 0;
    }

    int rename(const char *from, const char *to) {
        puts("rename");
        return getenv("MOUNTED") ? refuse(EBUSY) : renameat(AT_FDCWD, from, AT_FDCWD, to);
    }

    int open_for_rust(const char *path, int flags, int mode) __asm__("open64");
    int open_for_rust(const char *path, int flags, int mode) {
        return getenv("READ_ONLY") && flags & O_CREAT ? refuse(EROFS) : syscall(SYS_open, path, flags, mode);
    }"#;

#[test]
fn a_file_reaches_the_disk_before_its_name_and_is_written_even_if_it_cannot_be_replaced() {
    let sandbox = Sandbox::new();
    sandbox.write("system.c", SYSTEM);
    let source = r#"extern "system.c" {} main(args) { return writeCSV("out/t.csv", {10, 20}); }"#;
    let program = Built::in_sandbox(sandbox, source);
    let inode = || fs::metadata(program.path("out/t.csv")).unwrap().ino();
    let assert_holds = |text: &str| {
        assert_eq!((fs::read_dir(program.path("out")).unwrap().count(), &*program.read("out/t.csv")), (1, text));
    };

    program.write("out/t.csv", "old");
    assert_eq!(program.prints(&[]), "sync 7 bytes\nrename\nsync folder");
    assert_holds("10,20\r\n");

    for setting in ["MOUNTED=1", "READ_ONLY=1", "READ_ONLY=1 TMPDIR=absent"] {
        for old in ["", "old", "longer than the new one"] {
            program.write("out/t.csv", old);
            let (before, finished) = (inode(), program.shell(&format!("{setting} ./program")));
            assert!(finished.status.success() && finished.stdout.ends_with("sync 7 bytes\n"), "{finished:?}");
            assert_holds("10,20\r\n");
            assert_eq!(inode(), before);
        }
        program.write("out/t.csv", "old");
        assert_error(&program.shell(&format!("{setting} FULL={} ./program", inode())), "No space left");
        assert_holds("old");
    }
    assert_error(
        &program.shell("rm out/t.csv; READ_ONLY=1 ./program"),
        "cannot write `out/t.csv`: Read-only file system",
    );
}
