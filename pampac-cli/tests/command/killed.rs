//! Runs that are killed, signalled, or run out of time or disk.

use std::fs;
use std::process::Stdio;
use std::time::Instant;

use crate::common::*;

const RUN: &str = "run c.ron --workers 3 --quiet --resume --out";

/// A desk with the unbroken benchmark in the folder `whole`.
fn with_whole_run() -> Desk {
    let desk = Desk::new(&slow_benchmark());
    desk.pampac(&format!("{RUN} whole")).expect(0, &[]);
    desk
}

/// `PAMPAC_KILLS=200` runs the long version.
#[test]
fn a_run_killed_at_random_moments_resumes_to_the_bits_of_an_unbroken_one() {
    let desk = Desk::new(BENCHMARK);
    let began = Instant::now();
    desk.pampac(&format!("{RUN} whole")).expect(0, &[]);
    let duration = began.elapsed();

    let wanted = std::env::var("PAMPAC_KILLS").map_or(20, |kills| kills.parse().unwrap());
    let (mut kills, mut from_checkpoint, mut seed) = (0, 0, 1u64);
    while kills < wanted {
        // The second kill of a pair hits a run that is itself resuming.
        for _ in 0..=kills % 2 {
            seed = seed
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407);
            let mut child = desk.command(&format!("{RUN} broken")).spawn().unwrap();
            std::thread::sleep(duration.mul_f64((seed >> 40) as f64 / f64::from(1 << 24)));
            child.kill().unwrap();
            kills += u32::from(child.wait().unwrap().code().is_none());
        }
        let log = desk
            .pampac("run c.ron --workers 3 --resume --out broken")
            .expect(0, &[])
            .stdout;
        from_checkpoint += u32::from(log.contains("resuming after point"));
        desk.assert_same_curve("broken", "whole");
        fs::remove_dir_all(desk.path("broken")).unwrap();
    }
    println!("{kills} kills, and {from_checkpoint} last resumptions from mid-curve");
    assert!(from_checkpoint > 0);
}

#[test]
fn a_signal_ends_the_run_cleanly_with_its_status() {
    let desk = with_whole_run();
    for (signal, status) in [("INT", 130), ("TERM", 143)] {
        let child = desk
            .command(&format!("{RUN} {signal}"))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        desk.await_points(signal, 2);
        send(signal, child.id());
        Finished::from(child.wait_with_output().unwrap()).expect(status, &[signal, "--resume"]);
        assert_eq!(desk.summary(signal)["outcome"], "interrupted");
        desk.pampac(&format!("{RUN} {signal}")).expect(0, &[]);
        desk.assert_same_curve(signal, "whole");
    }
}

#[test]
fn a_second_signal_ends_a_run_that_is_stuck() {
    let desk = crate::libraries::cubic(&["AT_HALF=fclose(fopen(\"stuck\", \"w\")); for (;;)"]);
    let run = format!("{} --workers 1 --quiet --resume", crate::libraries::RUN);
    let mut child = desk.command(&run).stdout(Stdio::null()).spawn().unwrap();
    while !desk.path("stuck").exists() {
        assert!(child.try_wait().unwrap().is_none());
    }
    send("INT", child.id());
    send("TERM", child.id());
    // Two signals that are pending together reach the process in either order.
    let status = child.wait().unwrap();
    assert!(matches!(status.code(), Some(130 | 143)), "{status}");
    crate::libraries::compile(&desk, &[]);
    desk.pampac(&run).expect(0, &[]);
}

#[test]
fn one_script_with_a_time_limit_serves_every_submission() {
    let desk = with_whole_run();
    let submit = || desk.pampac(&format!("{RUN} sliced --max-seconds 0.1"));
    submit().expect(1, &["stop.max_seconds"]);
    assert_eq!(desk.summary("sliced")["outcome"], "time_limit");
    assert!((0..1000).any(|_| submit().status == Some(0)));
    submit().expect(0, &[]);
    desk.assert_same_curve("sliced", "whole");
}

#[test]
fn a_disk_that_fills_up_stops_the_run_and_damages_nothing() {
    let desk = with_whole_run();
    // A limit on the size of files, in blocks of 512 bytes, fails a write as a full disk does.
    for (blocks, status) in [(0, 2), (60, 1), (1200, 1)] {
        desk.after(
            &format!("trap '' XFSZ; ulimit -f {blocks}"),
            &format!("{RUN} full"),
        )
        .expect(status, &["cannot write the run folder", "space"]);
    }
    let rows = desk.text("full/curve.csv").lines().count() - 1;
    assert_eq!(desk.read("full/points.npy").len(), 128 + rows * 2050 * 8);
    desk.pampac(&format!("{RUN} full")).expect(0, &[]);
    desk.assert_same_curve("full", "whole");
}

#[test]
fn a_checkpoint_for_another_amplitude_is_refused() {
    let desk = Desk::new(BENCHMARK);
    desk.pampac(&format!("{RUN} a --max-points 5"))
        .expect(0, &[]);
    desk.write("c.ron", BENCHMARK.replace("8.09", "8.091"));
    desk.pampac(&format!("{RUN} a"))
        .expect(2, &["another problem"]);
    assert_eq!(desk.summary("a")["outcome"], "point_limit");
}
