//! What a run asks of the file system, and what it does when that has less to give.

use crate::libraries::{RUN, compile, cubic};

/// Logs each rename and each sync of a directory, with the directory in which it happened.
const SPY: &str = r#"
#define _GNU_SOURCE
#include <dlfcn.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

static void note(const char *what, unsigned long directory) {
    FILE *log = fopen("calls", "a");
    fprintf(log, "%s %lu\n", what, directory);
    fclose(log);
}

int rename(const char *from, const char *to) {
    struct stat parent;
    stat(dirname(strdup(to)), &parent);
    note(basename(strdup(to)), parent.st_ino);
    return ((int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename"))(from, to);
}

int fsync(int file) {
    struct stat found;
    fstat(file, &found);
    if (S_ISDIR(found.st_mode)) note("sync", found.st_ino);
    return ((int (*)(int))dlsym(RTLD_NEXT, "fsync"))(file);
}"#;

#[test]
fn the_folder_of_a_run_that_has_taken_some_time_is_synced_after_each_rename() {
    let slow = "AT_HALF=static int slept; extern unsigned sleep(unsigned); \
                if (!slept++) sleep(5), remove(\"calls\")";
    let desk = cubic(&[slow]);
    desk.compile("cc", "spy", SPY);
    desk.after(
        "export LD_PRELOAD=./spy.so",
        &format!("{RUN} --workers 1 --bifurcations"),
    )
    .expect(0, &[]);
    let log = desk.text("calls");
    let calls: Vec<(&str, &str)> = log
        .lines()
        .map(|line| line.split_once(' ').unwrap())
        .collect();
    for name in ["checkpoint", "summary.json", "stability.csv"] {
        let renames = (0..calls.len()).filter(|&index| calls[index].0 == name);
        let synced: Vec<bool> = renames
            .map(|index| calls.get(index + 1) == Some(&("sync", calls[index].1)))
            .collect();
        assert!(
            !synced.is_empty() && !synced.contains(&false),
            "{name}:\n{log}"
        );
    }
}

#[test]
fn a_file_system_without_locks_gets_one_warning() {
    let desk = crate::branches::oscillator();
    let no_locks =
        "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }";
    desk.compile("cc", "lustre", no_locks);
    for arguments in ["run c.ron --out a", "diagram c.ron --out b --quiet"] {
        let run = desk
            .after("export LD_PRELOAD=./lustre.so", arguments)
            .expect(0, &[]);
        assert!(
            run.stderr
                .starts_with("warning: the run folder cannot be locked"),
            "{}",
            run.stderr
        );
        assert_eq!((run.stdout + &run.stderr).matches("warning").count(), 1);
    }
    assert_eq!(desk.summary("a")["warnings"].as_array().unwrap().len(), 1);
}

#[test]
fn an_old_run_outlasts_one_that_runs_out_of_files_or_is_killed_before_its_first_point() {
    let desk = cubic(&[]);
    desk.pampac(&format!("{RUN} --out whole")).expect(0, &[]);
    desk.pampac(&format!("{RUN} --out old")).expect(0, &[]);
    // The files run out at each stage in turn, until there are enough.
    for files in 5.. {
        let again = format!("{RUN} --out old --overwrite --workers 12 --max-points 3");
        let run = desk.after(&format!("ulimit -n {files}"), &again);
        if run.stdout.contains("point 0") && desk.summary("old")["outcome"] != "reached_bound" {
            assert!(files > 24 && desk.text("old/curve.csv").lines().count() > 1);
            break;
        }
        assert_ne!(run.status, Some(0));
        desk.assert_same_curve("old", "whole");
    }

    desk.pampac(&format!("{RUN} --out old --overwrite"))
        .expect(0, &[]);
    desk.write("past-half.txt", "2 6 4");
    compile(&desk, &["AT_HALF=abort()"]);
    desk.pampac(&format!(
        "{RUN} --out old --overwrite --workers 1 --start past-half.txt"
    ))
    .expect(1, &["crashed"]);
    desk.assert_same_curve("old", "whole");
    compile(&desk, &[]);
    desk.pampac(&format!("{RUN} --out old --resume"))
        .expect(0, &["finished at λ = 6.0"]);
    assert!(!desk.path("old/.pampac-new-run").exists());
}

#[test]
fn a_report_is_not_written_over_the_users_unless_that_is_named() {
    let desk = cubic(&[]);
    desk.pampac(&format!("{RUN} --out a")).expect(0, &[]);
    for (file, folders) in [("report.html", "a a"), ("a/report.html", "a")] {
        desk.write(file, "mine");
        desk.pampac(&format!("report {folders}"))
            .expect(2, &["did not write: report.html"]);
        assert_eq!(desk.text(file), "mine");
        desk.pampac(&format!("report {folders} --out {file}"))
            .expect(0, &[]);
        desk.pampac(&format!("report {folders}")).expect(0, &[]);
    }
}
