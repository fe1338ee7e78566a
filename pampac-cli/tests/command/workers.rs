//! What each worker of a library is given: its input, and its stack.

use std::io::Write;
use std::process::Stdio;

use crate::common::*;
use crate::libraries::{RUN, assert_is_the_cusp, cubic};

const READS_42: &str = "SET_UP=int n = 0; if (scanf(\"%d\", &n) != 1 || n != 42) return false";

/// The command, killed if it hangs.
fn command(desk: &Desk, arguments: &str) -> std::process::Command {
    desk.wrapped(&["timeout", "-s", "KILL", "60"], arguments)
}

#[test]
fn a_library_that_reads_standard_input_takes_nothing_from_the_workers() {
    let desk = cubic(&["AT_HALF=getchar()"]);
    let run = command(&desk, &format!("{RUN} --workers 2")).output();
    Finished::from(run.unwrap()).expect(0, &[]);
    assert_is_the_cusp(&desk, "runs/c");
}

#[test]
fn every_worker_finds_the_file_that_is_on_standard_input() {
    let desk = cubic(&[READS_42]);
    desk.write("settings", "42\n");
    let file = std::fs::File::open(desk.path("settings")).unwrap();
    let run = command(&desk, &format!("{RUN} --workers 3"))
        .stdin(file)
        .output();
    Finished::from(run.unwrap()).expect(0, &[]);
    assert_is_the_cusp(&desk, "runs/c");
}

#[cfg(target_os = "linux")]
#[test]
fn every_worker_finds_what_a_pipe_holds() {
    let desk = cubic(&[READS_42]);
    let (input, mut writer) = std::io::pipe().unwrap();
    writer.write_all(b"42\n").unwrap();
    drop(writer);
    let run = command(&desk, &format!("{RUN} --workers 3"))
        .stdin(input)
        .output();
    Finished::from(run.unwrap()).expect(0, &[]);
    assert_is_the_cusp(&desk, "runs/c");
}

#[test]
fn input_that_is_typed_once_the_library_asks_for_it_is_refused_with_the_cure() {
    let desk = cubic(&[&READS_42.replace("=int", "=fclose(fopen(\"asked\", \"w\")); int")]);
    let mut run = command(&desk, &format!("{RUN} --workers 2"));
    let run = run.stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut child = run.stdout(Stdio::piped()).spawn().unwrap();
    while !desk.path("asked").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    writeln!(child.stdin.as_ref().unwrap(), "42").unwrap();
    Finished::from(child.wait_with_output().unwrap())
        .expect(1, &["the library reads standard input", "< FILE"]);
}

#[test]
fn every_thread_that_calls_a_library_has_the_documented_stack() {
    // 200 MiB, touched often enough not to step over the guard page.
    let deep = "AT_HALF=volatile char a[200 << 20]; static __thread int seen; \
                if (!seen++) for (int i = sizeof a; i > 0; i -= 4096) a[i - 1] = 1";
    for macros in [&[deep][..], &[deep, "THREAD_SAFE"]] {
        let desk = cubic(macros);
        for (index, flags) in ["run", "run --check-derivatives", "diagram"]
            .iter()
            .enumerate()
        {
            for workers in [1, 2] {
                let out = format!("{index}-{workers}");
                let run = format!("{flags} c.ron --library lib.so --workers {workers} --out {out}");
                desk.pampac(&run).expect(0, &[]);
            }
        }
    }
}

#[test]
fn workers_that_the_scheduler_cannot_use_get_a_warning() {
    let desk = cubic(&[]);
    let run = |workers| desk.pampac(&format!("{RUN} --overwrite --simulate --workers {workers}"));
    assert_eq!(run(144).expect(0, &[]).stderr, "");
    run(145).expect(0, &["warning: ", "only 144 workers", "not 145"]);
    assert!(desk.text("runs/c/summary.json").contains("not 145"));
}
