//! Named parameters and `pampac follow`, with the manual's reactor in C. The values are AUTO-07p's.

use std::fs;

use pampac::{Diagram, EventKind};

use crate::common::*;
use crate::libraries::{root, shell};

pub fn reactor() -> Desk {
    let example = |name: &str| fs::read_to_string(root().join("examples").join(name)).unwrap();
    let desk = Desk::new(&example("reactor.ron"));
    desk.write("reactor-start.txt", example("reactor-start.txt"));
    desk.write("pampac.h", include_str!("../../include/pampac.h"));
    desk.compile("cc", "lib", &example("c/reactor.c"));
    desk
}

#[test]
fn a_hopf_point_is_followed_on_one_worker_and_on_processes() {
    let desk = reactor();
    desk.pampac("run c.ron --library lib.so --out first")
        .expect(0, &["hopf at D = ", "supercritical"]);
    for workers in [1, 2] {
        let flags =
            format!("--library lib.so --from first --event 2 --workers {workers} --overwrite");
        desk.pampac(&format!("follow c.ron {flags}"))
            .expect(0, &["generalized_hopf at b = 0.84477"]);
        let diagram = Diagram::load(desk.path("first-follow-2")).unwrap();
        let curve = &diagram.branches()[1].curve;
        let known = [
            (EventKind::Target, 0.01700801545, 1.0),
            (EventKind::GeneralizedHopf, 0.01003716526, 0.8447737414),
        ];
        assert_eq!(curve.events().len(), known.len());
        for (index, (kind, d, b)) in known.into_iter().enumerate() {
            let values = curve.event_values(index).unwrap();
            assert_eq!(
                (curve.events()[index].kind, &values[1]),
                (kind, &("B".into(), 14.0))
            );
            assert!(
                (values[0].1 / d - 1.0).abs() < 1e-6 && (values[2].1 / b - 1.0).abs() < 1e-6,
                "{values:?}"
            );
        }
    }
}

#[test]
#[ignore = "needs gfortran"]
fn fortran_reads_its_parameters_after_z() {
    let desk = reactor();
    desk.write(
        "reactor.f90",
        r#"module reactor
          use pampac
        contains
          subroutine pampac_parameter_names(names, capacity) bind(C)
            integer(c_int), value :: capacity
            character(kind=c_char), intent(out) :: names(capacity)
            call pampac_set_names(names, "D,B,b")
          end subroutine
          integer(c_int) function compute_residual(n, z, r) bind(C)
            integer(c_int), value :: n
            real(c_double) :: z(*), r(n - 1), rate
            rate = z(n + 1) * (1 - z(1)) * exp(z(2))
            r = [rate - z(1), z(n + 2) * rate - (1 + z(n + 3)) * z(2)]
            compute_residual = 0
          end function
        end module"#,
    );
    let script = format!(
        "gfortran -shared -fPIC '{}/pampac-cli/include/pampac.f90' reactor.f90 -o f.so
        pampac run c.ron --library f.so --out first
        pampac follow c.ron --library f.so --from first --event 2",
        root().display()
    );
    shell(&desk, &script).expect(0, &["generalized_hopf at b = 0.84477"]);
}

#[test]
fn a_parameter_without_a_value_or_with_a_wrong_name_is_refused() {
    let desk = reactor();
    let config = desk.text("c.ron");
    for (old, new, words) in [
        ("\"B\": 14, ", "", "`B` has no value"),
        ("\"B\"", "\"C\"", "it has D, B, b"),
        ("vary: \"D\",", "", "name one of D, B, b"),
    ] {
        desk.write("c.ron", config.replace(old, new));
        desk.pampac("run c.ron --library lib.so")
            .expect(2, &[words]);
    }
}

#[test]
fn the_folds_of_forced_orbits_need_the_period_from_all_parameters() {
    let desk = Desk::new(
        r#"(start: "z.txt", vary: "omega", parameters: {"g": 1}, lambda: (min: 1.5, max: 3),
            follow: (parameter: "g", min: 1, max: 1.5))"#,
    );
    desk.write("z.txt", "0 0 3");
    let duffing = r#"#include <math.h>
        #include <stdio.h>
        void pampac_parameter_names(char *names, int capacity) { snprintf(names, capacity, "g,omega"); }
        int pampac_residual_at(int N, const double *z, double t, double *r) {
            r[0] = z[1], r[1] = z[N] * cos(z[N + 1] * t) - 0.2 * z[1] - z[0] - z[0] * z[0] * z[0];
            return 0;
        }"#;
    let of_lambda = "double pampac_forcing_period(double omega) { return 2 * M_PI / omega; }";
    desk.compile("cc", "lib", &format!("{duffing} {of_lambda}"));

    desk.pampac("orbits c.ron --library lib.so --out first")
        .expect(0, &[]);
    let follow = "follow c.ron --library lib.so --from first --event 1 --out folds";
    desk.pampac(follow)
        .expect(2, &["define `pampac_forcing_period_of`"]);
    let of_all = "double pampac_forcing_period_of(const double *p) { return 2 * M_PI / p[1]; }";
    desk.compile("cc", "lib", &format!("{duffing} {of_all}"));
    desk.pampac(follow).expect(0, &["omega = 2.658396"]);
}

#[test]
fn a_fold_of_the_waves_passes_a_cusp_to_the_next_without_a_matrix() {
    let desk = Desk::new(
        &include_str!("../../../pampac-examples/configs/waves-folds.ron").replace("2048", "256"),
    );
    desk.pampac("run c.ron --out first").expect(0, &[]);
    desk.pampac("follow c.ron --from first --event 1 --out folds")
        .expect(0, &["cusp at A = 7.50"]);
    let diagram = Diagram::load(desk.path("folds")).unwrap();
    let curve = &diagram.branches()[1].curve;
    let events = curve.events();
    let targets =
        Vec::from_iter((0..events.len()).filter(|&i| events[i].kind == EventKind::Target));
    assert_eq!(targets.len(), 2);
    for (event, known) in targets.into_iter().zip([0.109163983, 0.108261002]) {
        assert!((curve.event_values(event).unwrap()[0].1 - known).abs() < 1e-9);
    }
    assert_eq!(curve.statistics().work.dense_jacobians, 0);
}
