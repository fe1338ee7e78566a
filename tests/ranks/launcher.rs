//! The launcher that the tests use: `mpirun`, or the command line in `MPIEXEC`.

/// Lets Open MPI run more ranks than there are cores, also in a container. MPICH needs only the first.
pub const ENVIRONMENT: [(&str, &str); 5] = [
    ("MPIEXEC_TIMEOUT", "120"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
];

/// The words that start a program as so many ranks.
pub fn words(ranks: usize) -> Vec<String> {
    let launcher = std::env::var("MPIEXEC").unwrap_or("mpirun".into());
    let line = format!("{launcher} -n {ranks}");
    line.split(' ').map(String::from).collect()
}

/// Only for this launcher do the tests know what it prints, and how it exits, when a rank dies.
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub fn is_open_mpi() -> bool {
    std::env::var_os("MPIEXEC").is_none()
}
