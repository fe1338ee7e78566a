//! The command under a real `mpirun`.

use std::process::Command;

use crate::common::*;
use crate::launcher;

/// Each rank runs a line of the shell, in which `$rank` is its number, and then becomes the command.
fn mpirun(desk: &Desk, ranks: usize, line: &str, arguments: &str) -> Command {
    let rank = "rank=${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-$PMI_ID}}";
    let script = format!("{rank}; {line}; exec \"$0\" \"$@\"");
    let words = launcher::words(ranks);
    let words = words
        .iter()
        .map(String::as_str)
        .chain(["sh", "-c", &script]);
    let mut command = desk.wrapped(&words.collect::<Vec<_>>(), arguments);
    command.envs(launcher::ENVIRONMENT);
    command
}

fn on_ranks_after(desk: &Desk, ranks: usize, line: &str, arguments: &str) -> Finished {
    let output = mpirun(desk, ranks, line, arguments).output();
    output.expect("the launcher is installed").into()
}

fn on_ranks(desk: &Desk, ranks: usize, arguments: &str) -> Finished {
    on_ranks_after(desk, ranks, ":", arguments)
}

#[track_caller]
fn refused_once(desk: &Desk, arguments: &str, phrase: &str) {
    let run = on_ranks(desk, 4, arguments).expect(2, &[phrase]);
    assert_eq!(run.stderr.matches("error: ").count(), 1, "{}", run.stderr);
    assert!(!desk.path("runs").exists());
}

#[cfg(not(feature = "mpi"))]
#[test]
#[ignore = "needs mpirun"]
fn a_build_without_mpi_refuses_to_be_several_ranks() {
    let desk = Desk::new(BENCHMARK);
    refused_once(
        &desk,
        "run c.ron",
        "this build has no MPI, but was started as 4 ranks",
    );
    on_ranks(&desk, 1, "run c.ron --max-points 2").expect(0, &["1 worker"]);
}

#[cfg(feature = "mpi")]
mod with_mpi {
    use std::process::Stdio;

    use super::*;
    use crate::libraries::{root, shell};

    #[test]
    fn a_diagram_on_ranks_has_the_bits_of_one_on_processes() {
        let desk = crate::branches::oscillator();
        on_ranks(&desk, 3, "diagram c.ron --out ranks").expect(0, &["finished with 2 branches"]);
        desk.pampac("diagram c.ron --out processes --workers 3")
            .expect(0, &[]);
        for branch in ["branch-0", "branch-0-0a"] {
            let [a, b] = ["ranks", "processes"].map(|folder| format!("{folder}/{branch}"));
            desk.assert_same_curve(&a, &b);
            assert_eq!(
                desk.text(&format!("{a}/eigenvalues.csv")),
                desk.text(&format!("{b}/eigenvalues.csv"))
            );
        }
        on_ranks(
            &desk,
            2,
            "switch c.ron --from ranks/branch-0 --event 0 --max-points 3 --out orbits",
        )
        .expect(0, &["period = 6.28"]);
    }

    #[test]
    fn a_boundary_value_problem_on_ranks_has_the_bits_of_one_on_processes() {
        let desk = crate::orbits::eigenvalues();
        desk.write(
            "u.txt",
            "0 0 -27\n0.25 -6 -19\n0.5 -8.7 0\n0.75 -6 19\n1 0 27\n",
        );
        let run = "bvp c.ron --profile u.txt --max-points 10";
        on_ranks(&desk, 2, &format!("{run} --out ranks")).expect(0, &["2 ranks"]);
        desk.pampac(&format!("{run} --out processes --workers 2"))
            .expect(0, &[]);
        desk.assert_same_curve("ranks", "processes");
    }

    #[test]
    fn a_locus_on_ranks_has_the_bits_of_one_on_processes() {
        let desk = crate::parameters::reactor();
        on_ranks(&desk, 2, "run c.ron --library lib.so --out first").expect(0, &[]);
        let follow = "follow c.ron --library lib.so --from first --event 2";
        on_ranks(&desk, 4, &format!("{follow} --out ranks"))
            .expect(0, &["generalized_hopf at b = 0.84477"]);
        desk.pampac(&format!("{follow} --out processes --workers 4"))
            .expect(0, &[]);
        let diagram = pampac::Diagram::load(desk.path("ranks")).unwrap();
        assert_eq!(diagram.branches().len(), 2);
        for pampac::Branch { name, .. } in diagram.branches() {
            desk.assert_same_curve(
                &format!("ranks/branch-{name}"),
                &format!("processes/branch-{name}"),
            );
        }
    }

    #[test]
    fn ranks_search_for_detached_branches_and_go_on_from_a_generalized_hopf_point() {
        let desk = crate::parameters::reactor();
        let config = desk
            .text("c.ron")
            .replace("min: 0.5, max: 3,", "min: 0.8, max: 2, depth: 1,");
        desk.write(
            "c.ron",
            config.replace(
                "bifurcations: true",
                "diagram: (depth: 0, detached: [0.1, 0.2])",
            ),
        );
        on_ranks(&desk, 3, "diagram c.ron --library lib.so --out first")
            .expect(0, &["finished with 1 branch"]);
        on_ranks(
            &desk,
            3,
            "follow c.ron --library lib.so --from first/branch-0 --event 5 --out loci --max-points 30",
        )
        .expect(
            0,
            &[
                "generalized_hopf at b = 0.84477",
                "finished with 2 branches",
            ],
        );
    }

    #[test]
    fn the_branches_of_a_diagram_share_the_ranks_as_they_do_threads() {
        let desk = Desk::new(
            "(problem: Library(), start: \"start.txt\", lambda: (min: -1, max: 4), diagram: (depth: 1))",
        );
        desk.write("start.txt", "0 0 -1");
        desk.write("f.c", "int compute_residual(int N, const double *z, double *r) { for (int i = 0; i < 2; i++) r[i] = z[i] * (z[2] - i - z[i] * z[i]); return 0; }\n\
                           _Bool pampac_thread_safe(void) { return 1; }");
        let compiled = std::process::Command::new("cc")
            .args(["-shared", "-fPIC", "f.c", "-o", "lib.so"])
            .current_dir(desk.path(""))
            .status();
        assert!(compiled.unwrap().success());
        let diagram = "diagram c.ron --library lib.so --out";
        desk.pampac(&format!("{diagram} threads --workers 4"))
            .expect(0, &["5 branches"]);
        for (ranks, flags) in [(4, ""), (5, "--dedicated-master")] {
            on_ranks(
                &desk,
                ranks,
                &format!("{diagram} ranks --overwrite {flags}"),
            )
            .expect(0, &["5 branches"]);
            for branch in ["branch-0-0a", "branch-0-1a"] {
                desk.assert_same_curve(&format!("ranks/{branch}"), &format!("threads/{branch}"));
                assert_eq!(desk.summary(&format!("ranks/{branch}"))["workers"], 2);
            }
        }
    }

    #[test]
    fn ranks_threads_and_simulated_workers_give_the_same_bits() {
        let desk = Desk::new(BENCHMARK);
        for count in [1, 2, 3, 13] {
            let run = "run c.ron --depth 3 --overwrite --out";
            let log = on_ranks(&desk, count, &format!("{run} ranks"))
                .expect(0, &[])
                .stdout;
            assert_eq!(log.matches("finished at").count(), 1);
            assert_eq!(desk.summary("ranks")["ranks"], count);
            for simulate in ["", "--simulate"] {
                desk.pampac(&format!("{run} here --workers {count} {simulate}"))
                    .expect(0, &[]);
                desk.assert_same_curve("ranks", "here");
            }
        }
    }

    #[test]
    fn a_library_gives_the_same_bits_on_ranks_and_on_worker_processes() {
        use crate::libraries::{RUN, cubic, manual};
        let bratu = "run examples/bratu.ron --library libbratu.so";
        for (desk, run) in [
            (manual("c").0, bratu),
            (manual("fortran").0, bratu),
            (cubic(&["CORRECTOR"]), RUN),
        ] {
            on_ranks(&desk, 3, &format!("{run} --out ranks")).expect(0, &["3 ranks", "fold at"]);
            desk.pampac(&format!("{run} --out here --workers 3"))
                .expect(0, &[]);
            desk.assert_same_curve("ranks", "here");
        }
    }

    #[test]
    fn the_pipeline_runs_on_ranks_with_rounds_and_without() {
        let desk = Desk::new(BENCHMARK);
        on_ranks(&desk, 3, "run c.ron --out ranks").expect(0, &["scheduler pipeline, 3 workers"]);
        desk.pampac("run c.ron --out here --workers 3")
            .expect(0, &[]);
        desk.assert_same_curve("ranks", "here");
        let log = on_ranks(&desk, 5, "run c.ron --asynchronous")
            .expect(0, &["finished at λ = 0.001"])
            .stdout;
        assert_eq!(log.matches("fold at").count(), 4);
    }

    #[test]
    fn a_dedicated_master_is_no_worker_and_ranks_can_simulate_more() {
        let desk = Desk::new(&BENCHMARK.replace("n: 2048", "n: 256"));
        let run = "run c.ron --corrector dense-lu --max-points 8 --overwrite --out";
        for (flags, workers) in [("--dedicated-master", 2), ("--workers 12 --simulate", 12)] {
            on_ranks(&desk, 3, &format!("{run} ranks {flags}")).expect(0, &[]);
            desk.pampac(&format!("{run} here --workers {workers}"))
                .expect(0, &[]);
            desk.assert_same_curve("ranks", "here");
        }
    }

    #[test]
    fn a_run_moves_between_threads_and_ranks() {
        let desk = Desk::new(BENCHMARK);
        desk.pampac("run c.ron --workers 3 --out whole")
            .expect(0, &[]);
        desk.pampac("run c.ron --workers 3 --out a --max-points 10")
            .expect(0, &[]);
        on_ranks(&desk, 3, "run c.ron --resume --out a --max-points 30")
            .expect(0, &["resuming after point 9"]);
        desk.pampac("run c.ron --workers 3 --out a --resume")
            .expect(0, &[]);
        desk.assert_same_curve("a", "whole");
    }

    #[test]
    fn bad_input_is_reported_once() {
        let desk = Desk::new(BENCHMARK);
        desk.write("bad.ron", BENCHMARK.replace("gamma", "gama"));
        refused_once(&desk, "run bad.ron", "bad.ron:8: convergence.gama");
        refused_once(&desk, "run c.ron --start none.txt", "none.txt: cannot read");
        refused_once(
            &desk,
            "run c.ron --workers 5",
            "--workers: 5 workers are asked for, but the ranks give 4",
        );
        refused_once(&desk, "run c.ron --wrokers 5", "unexpected argument");
    }

    #[test]
    fn a_library_that_fails_on_another_rank_is_reported_with_its_cause() {
        use crate::libraries::{RUN, cubic};
        let desk = cubic(&["SET_UP=if (getenv(\"BROKEN\")) return false"]);
        std::fs::create_dir(desk.path("other-node")).unwrap();
        for (line, cause) in [
            ("cd other-node", "lib.so: cannot find this library"),
            ("export BROKEN=1", "`setup_globals` returned false"),
        ] {
            let line = format!("[ $rank != 1 ] || {line}");
            let run = on_ranks_after(&desk, 3, &line, RUN).expect(2, &["rank 1 has failed", cause]);
            assert_eq!(run.stderr.matches("error: ").count(), 1, "{}", run.stderr);
        }
    }

    #[test]
    fn a_library_may_finalise_mpi_after_the_run_and_is_told_not_to_before() {
        use crate::libraries::{RUN, assert_is_the_cusp, compile_with, cubic};
        let desk = cubic(&[]);
        let compile = |macros: &[&str]| {
            let mpicc = std::env::var("MPICC").unwrap_or("mpicc".into());
            compile_with(&[&mpicc, "-include", "mpi.h"], &desk, macros);
        };
        compile(&[
            "SET_UP=int is_up; MPI_Initialized(&is_up); if (!is_up) MPI_Init(0, 0)",
            "TEAR_DOWN=MPI_Finalize()",
        ]);
        assert_eq!(on_ranks(&desk, 3, RUN).expect(0, &["3 ranks"]).stderr, "");
        assert_is_the_cusp(&desk, "runs/c");
        compile(&["SET_UP=MPI_Finalize()"]);
        on_ranks(&desk, 3, &format!("{RUN} --overwrite")).expect(2, &["MPI has been finalised"]);
        assert_is_the_cusp(&desk, "runs/c");
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn ranks_of_one_node_share_its_memory() {
        let machine = std::fs::read_to_string("/proc/meminfo").unwrap();
        let kib: f64 = machine.split_whitespace().nth(1).unwrap().parse().unwrap();
        // Eight dense matrices of an eighth of the memory, on a square grid.
        let side = (1024.0 * kib / 64.0).powf(0.25).ceil();
        let desk = Desk::new(&crate::memory::bratu(side as usize, "DenseLu"));
        on_ranks(&desk, 8, "run c.ron --max-seconds 1e-9")
            .expect(2, &["on rank 0 and 7 more of its node"]);
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_dedicated_master_needs_no_memory_for_a_worker() {
        // The basis would take 4 GB, and the run ends before it has used any.
        let desk = Desk::new(&crate::memory::bratu(511, "Gmres(restart: 2000)"));
        let (limit, run) = (
            "[ $rank != 0 ] || ulimit -v 2500000",
            "run c.ron --max-points 1",
        );
        on_ranks_after(&desk, 2, limit, run).expect(2, &["on rank 0", "ulimit -v"]);
        on_ranks_after(&desk, 2, limit, &format!("{run} --dedicated-master")).expect(0, &[]);
        let limit = limit.replace("!=", "=");
        on_ranks_after(
            &desk,
            2,
            &limit,
            &format!("{run} --dedicated-master --overwrite"),
        )
        .expect(2, &["on rank 1", "ulimit -v"]);
    }

    #[test]
    fn only_rank_0_reads_and_writes() {
        let (desk, elsewhere) = (Desk::new(BENCHMARK), tempfile::tempdir().unwrap());
        let arguments = "run c.ron --max-points 5";
        let mut command = mpirun(&desk, 1, ":", &format!("{arguments} : -n 2 -wdir"));
        command
            .arg(elsewhere.path())
            .arg(env!("CARGO_BIN_EXE_pampac"))
            .args(arguments.split(' '));
        Finished::from(command.output().unwrap()).expect(0, &["3 workers, 3 ranks"]);
        assert_eq!(std::fs::read_dir(elsewhere.path()).unwrap().count(), 0);
    }

    #[test]
    fn a_rank_that_is_signalled_killed_or_frozen_ends_the_job_and_the_run_resumes() {
        let desk =
            Desk::new(&slow_benchmark().replace("corrector:", "mpi: (timeout: 3), corrector:"));
        desk.pampac("run c.ron --workers 3 --out whole")
            .expect(0, &[]);
        let cases = [
            ("TERM", 2, 143, "interrupted by SIGTERM"),
            ("KILL", 2, 137, "rank 2"),
            ("KILL", 0, 137, "rank 0"),
            ("STOP", 1, 1, "rank 1 "),
            ("STOP", 0, 1, "rank 0 "),
        ];
        for (signal, rank, status, phrase) in cases {
            let out = format!("{signal}-{rank}");
            let mut job = mpirun(
                &desk,
                3,
                "echo $$ > pid-$rank",
                &format!("run c.ron --quiet --out {out}"),
            );
            let job = job
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap();
            desk.await_points(&out, 2);
            send(
                signal,
                desk.text(&format!("pid-{rank}")).trim().parse().unwrap(),
            );
            let job = Finished::from(job.wait_with_output().unwrap());
            // MPICH's launcher gives the status of a rank that it has killed, and names no rank.
            if signal != "TERM" && !launcher::is_open_mpi() {
                assert_ne!(job.status, Some(0));
                assert!(signal == "KILL" || job.stderr.contains(phrase));
            } else {
                job.expect(status, &[phrase]);
            }
            on_ranks(&desk, 3, &format!("run c.ron --resume --out {out}")).expect(0, &[]);
            desk.assert_same_curve(&out, "whole");
        }
    }

    #[test]
    fn the_cluster_tutorial_runs_as_it_is_written() {
        let page = std::fs::read_to_string(root().join("docs/tutorials/cluster.md")).unwrap();
        let blocks = page.split("```sh\n").skip(1);
        let mut script: String = blocks
            .filter_map(|block| block.split("```").next())
            .collect();
        for ranks in [2, 3] {
            script = script.replace(
                &format!("mpirun -n {ranks}"),
                &launcher::words(ranks).join(" "),
            );
        }
        let exports = launcher::ENVIRONMENT.map(|(name, value)| format!("export {name}={value}\n"));
        let finished = shell(&Desk::new(""), &(exports.concat() + &script));
        let finished = finished.expect(0, &["after 10 points", "fold at λ = 6.80803"]);
        let count = |line: &str| {
            line.trim()
                .strip_prefix("\"total_rounds\": ")?
                .trim_matches(',')
                .parse()
                .ok()
        };
        let rounds: Vec<u32> = finished.stdout.lines().filter_map(count).collect();
        let gain = |run: usize| f64::from(rounds[0]) / f64::from(rounds[run]);
        assert!(
            (2.5..3.0).contains(&gain(1)) && (6.0..8.5).contains(&gain(2)),
            "{rounds:?}"
        );
    }

    /// A desk whose `spread.so` is the Fortran example that uses MPI.
    fn spread() -> Desk {
        let desk = Desk::new("");
        desk.write(
            "s.ron",
            "(lambda: (min: 0, max: 4), stop: (when: [Above(\"peak\", 3)]))",
        );
        let sources = [
            "pampac-cli/include/pampac.f90",
            "examples/fortran/spread.f90",
        ]
        .map(|file| root().join(file));
        let compiler = std::env::var("MPIFC").unwrap_or("mpif90".into());
        let mut compile = Command::new(compiler);
        compile
            .args(["-O2", "-shared", "-fPIC", "-o", "spread.so"])
            .args(sources);
        assert!(
            compile
                .current_dir(desk.path(""))
                .status()
                .unwrap()
                .success()
        );
        desk
    }

    #[test]
    fn a_library_that_uses_mpi_runs_on_groups_and_resumes_on_others_from_its_own_config() {
        let desk = spread();
        let run = "run s.ron --library spread.so --ranks-per-worker 2 --max-points 12";
        on_ranks(&desk, 4, run).expect(0, &["101 unknowns", "2 workers, 4 ranks in groups of 2"]);
        let again = "run runs/s/config-as-run.ron --out runs/s --resume --ranks-per-worker 3 --workers 1 --max-points 500";
        on_ranks(&desk, 3, again).expect(0, &["fold at λ = 3.51365", "peak is above 3"]);
        // The rows of both runs are whole, and symmetric about the middle.
        let curve = pampac::Curve::load(desk.path("runs/s")).unwrap();
        for point in curve.points() {
            let u = curve.state(point.index).unwrap();
            assert!(
                (0..100).all(|j| (u[j] - u[99 - j]).abs() < 1e-6)
                    && (u[49] - point.monitors[0]).abs() < 1e-6
            );
        }
    }

    #[test]
    fn groups_that_cannot_be_made_are_refused_once() {
        let desk = spread();
        refused_once(
            &desk,
            "run s.ron --library spread.so --ranks-per-worker 3",
            "4 ranks cannot be divided into groups of 3",
        );
        refused_once(
            &desk,
            "run s.ron --library spread.so",
            "needs --ranks-per-worker",
        );
        refused_once(
            &desk,
            "run s.ron --library none.so --ranks-per-worker 2",
            "cannot find this library",
        );
    }
}
