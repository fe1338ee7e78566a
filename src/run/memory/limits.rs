//! The limits that the system puts on the memory of a process.

use std::fs;
use std::path::Path;

use serde::{Deserialize, Serialize};

/// A number of bytes that one process, or several together, cannot exceed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Limit {
    /// What sets it, in words.
    pub source: String,
    pub bytes: f64,
    /// The same for all processes that share it. One that a process has to itself has none. That kind
    /// counts address space, and so also the part of a stack that is never touched.
    pub shared_as: Option<String>,
}

pub(crate) fn of_this_process() -> Vec<Limit> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    // Containers can have one name on different machines, and different names on one.
    let machine = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
    let machine = machine
        .or_else(sysinfo::System::host_name)
        .unwrap_or_default();
    let installed = (system.total_memory() > 0).then(|| Limit {
        source: "the machine".into(),
        bytes: system.total_memory() as f64,
        shared_as: Some(machine.clone()),
    });
    let root = Path::new("/");
    installed
        .into_iter()
        .chain(of_cgroups(root, &machine))
        .chain(of_ulimit(root))
        .collect()
}

fn read(root: &Path, file: &str) -> String {
    fs::read_to_string(root.join(file)).unwrap_or_default()
}

/// Linux limits a process by its own cgroup, and by each one above that. Slurm sets the job's.
fn of_cgroups(root: &Path, machine: &str) -> Vec<Limit> {
    let (memberships, mounts) = (
        read(root, "proc/self/cgroup"),
        read(root, "proc/self/mountinfo"),
    );
    let mut limits = Vec::new();
    // Version 2 lists no controller.
    for (controller, file_system, file) in [
        ("", "cgroup2", "memory.max"),
        ("memory", "cgroup", "memory.limit_in_bytes"),
    ] {
        let has_controller = |list: &str| list.split(',').any(|name| name == controller);
        let own =
            memberships.lines().find_map(
                |line| match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                    [_, controllers, group] if has_controller(controllers) => {
                        Some(Path::new(group))
                    }
                    _ => None,
                },
            );
        // In a container, what is mounted is often a group below the root.
        let mount = mounts
            .lines()
            .find_map(|line| match line.split(' ').collect::<Vec<_>>()[..] {
                [_, _, _, top, place, .., kind, _, options]
                    if kind == file_system
                        && (controller.is_empty() || has_controller(options)) =>
                {
                    Some((
                        top,
                        place.trim_start_matches('/'),
                        own?.strip_prefix(top).ok()?,
                    ))
                }
                _ => None,
            });
        let Some((top, place, below)) = mount else {
            continue;
        };
        for group in below.ancestors() {
            let directory = root.join(place).join(group);
            limits.extend(
                read(&directory, file)
                    .trim()
                    .parse()
                    .ok()
                    .map(|bytes| Limit {
                        source: format!(
                            "the cgroup {}",
                            Path::new(top).join(group).components().as_path().display()
                        ),
                        bytes,
                        shared_as: Some(format!("{machine} {}", identity(&directory))),
                    }),
            );
        }
    }
    limits
}

/// Tells a cgroup from the others of its machine. In a container, each may see its own as `/`.
fn identity(directory: &Path) -> String {
    #[cfg(unix)]
    if let Ok(found) = fs::metadata(directory) {
        return std::os::unix::fs::MetadataExt::ino(&found).to_string();
    }
    directory.display().to_string()
}

/// What `ulimit -v` and `ulimit -d` leave, beyond what this process has mapped already.
fn of_ulimit(root: &Path) -> Vec<Limit> {
    let (limits, status) = (
        read(root, "proc/self/limits"),
        read(root, "proc/self/status"),
    );
    let number = |text: &str, name: &str| -> Option<f64> {
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let kinds = [
        ("Max address space", "VmSize:", "-v"),
        ("Max data size", "VmData:", "-d"),
    ];
    let limit = |(name, used, flag)| {
        Some(Limit {
            source: format!("what is left of ulimit {flag}"),
            bytes: (number(&limits, name)? - 1024.0 * number(&status, used)?).max(0.0),
            shared_as: None,
        })
    };
    kinds.into_iter().filter_map(limit).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cgroups(files: &[(&str, &str)]) -> Vec<(String, f64)> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let limits = of_cgroups(root.path(), "").into_iter();
        limits.map(|limit| (limit.source, limit.bytes)).collect()
    }

    #[test]
    fn a_jobs_limit_is_found_above_the_cgroup_of_its_task() {
        let found = cgroups(&[
            ("proc/self/cgroup", "0::/slurm/job_7/step_0/task_1\n"),
            (
                "proc/self/mountinfo",
                "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n",
            ),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "4096\n"),
            (
                "sys/fs/cgroup/slurm/job_7/step_0/task_1/memory.max",
                "max\n",
            ),
            ("sys/fs/cgroup/slurm/job_8/memory.max", "1\n"),
        ]);
        assert_eq!(found, [("the cgroup /slurm/job_7".into(), 4096.0)]);
    }

    #[test]
    fn version_1_is_read_in_a_container_that_sees_only_its_own_part() {
        let found = cgroups(&[
            (
                "proc/self/cgroup",
                "5:cpu,cpuacct:/other\n4:memory:/box/job\n0::/\n",
            ),
            (
                "proc/self/mountinfo",
                "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu,cpuacct\n\
                 36 32 0:33 /box /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n",
            ),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "8192\n"),
            ("sys/fs/cgroup/memory/job/memory.limit_in_bytes", "4096\n"),
        ]);
        assert_eq!(
            found,
            [
                ("the cgroup /box/job".into(), 4096.0),
                ("the cgroup /box".into(), 8192.0)
            ]
        );
    }
}
