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
