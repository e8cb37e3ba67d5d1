//! The limit on memory that control groups set, as containers, Slurm and systemd use them.
//!
//! A process is bound by its own group and by every group above it. `/proc/self/cgroup` names the group, and
//! `/proc/self/mountinfo` says where the groups can be seen, which in a container is only from some group downwards.

use std::path::{Component, Path, PathBuf};
use std::sync::OnceLock;

#[derive(Clone, Copy)]
enum Version {
    One,
    Two,
}

/// The least of the limits on this process, in bytes. It is read once, since that takes a dozen files.
pub fn memory_limit() -> Option<usize> {
    static LIMIT: OnceLock<Option<usize>> = OnceLock::new();
    *LIMIT.get_or_init(|| limit_in(&|path| Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).into_owned())))
}

/// Gives the text of a file, if there is one.
type Files<'a> = &'a dyn Fn(&Path) -> Option<String>;

fn limit_in(read: Files) -> Option<usize> {
    let [groups, mounts] =
        ["/proc/self/cgroup", "/proc/self/mountinfo"].map(|it| read(it.as_ref()).unwrap_or_default());
    let mut limits = Vec::new();
    for (version, group) in groups.lines().filter_map(membership) {
        for (top, mount_point) in mounts.lines().filter_map(|line| mount(line, version)) {
            // A group outside the process's namespace has a path that climbs out of it.
            let is_inside = |path: &&Path| !path.components().any(|part| part == Component::ParentDir);
            let Some(below) = group.strip_prefix(top).ok().filter(is_inside) else { continue };
            limits.extend(limit_of(version, below.ancestors().map(|group| mount_point.join(group)), read));
        }
    }
    // A container's own group is here even if `/proc` does not say so.
    limits.into_iter().min().or_else(|| limit_of(Version::Two, ["/sys/fs/cgroup".into()].into_iter(), read))
}

/// The limit of a group, given its folder and then those of the groups above it.
fn limit_of(version: Version, folders: impl Iterator<Item = PathBuf>, read: Files) -> Option<usize> {
    let mut folders = folders.peekable();
    let name = match version {
        Version::Two => "memory.max",
        Version::One => {
            // Linux keeps the answer here, and counts the groups that a container cannot see.
            let statistics = read(&folders.peek()?.join("memory.stat")).unwrap_or_default();
            if let Some(limit) = statistics.lines().find_map(|line| line.strip_prefix("hierarchical_memory_limit ")) {
                return limit.parse().ok();
            }
            "memory.limit_in_bytes"
        }
    };
    folders.filter_map(|folder| read(&folder.join(name))?.trim().parse().ok()).min()
}

/// Reads a line such as `4:memory:/slurm/job_7` or `0::/user.slice`, if it is one that can limit memory.
fn membership(line: &str) -> Option<(Version, &Path)> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let version =
        if controllers.is_empty() { Version::Two } else { has_memory(controllers).then_some(Version::One)? };
    Some((version, Path::new(group)))
}

/// The group at the top of a mount and the folder that shows it, if the line describes one of this version.
fn mount(line: &str, version: Version) -> Option<(PathBuf, PathBuf)> {
    let (place, source) = line.split_once(" - ")?;
    let is_wanted = match (version, &Vec::from_iter(source.split(' '))[..]) {
        (Version::One, ["cgroup", _, options, ..]) => has_memory(options),
        (Version::Two, ["cgroup2", ..]) => true,
        _ => false,
    };
    let mut paths = place.split(' ').skip(3).map(|path| path.replace(r"\040", " ").replace(r"\134", r"\").into());
    is_wanted.then(|| paths.next().zip(paths.next()))?
}

fn has_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

#[cfg(test)]
mod tests {
    use super::*;

    const ONE: &str = "33 32 0:30 / /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
                       36 32 0:33 / /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n\
                       42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n";
    const TWO: &str = "30 23 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
    const UNLIMITED: &str = "9223372036854771712\n";

    /// The limit on a machine with these files, whose paths are from `/sys/fs/cgroup`.
    fn limit(groups: &str, mounts: &str, files: &[(&str, &str)]) -> Option<usize> {
        let process = [("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mounts)];
        limit_in(&|path| {
            let mut all = process.iter().chain(files);
            all.find(|(name, _)| Path::new("/sys/fs/cgroup").join(name) == path).map(|(_, text)| text.to_string())
        })
    }

    #[test]
    fn the_least_limit_on_the_way_up_counts() {
        let files = [
            ("slurm/memory.max", "9000\n"),
            ("slurm/job/memory.max", "2000\n"),
            ("slurm/job/step/memory.max", "max\n"),
            ("slurm/other/memory.max", "10\n"),
        ];
        assert_eq!(limit("0::/slurm/job/step\n", TWO, &files), Some(2000));
        assert_eq!(limit("0::/slurm\n", TWO, &files), Some(9000));
        assert_eq!(limit("0::/user.slice\n", TWO, &files), None);
    }

    #[test]
    fn version_one_has_a_tree_for_each_controller() {
        let groups = "4:memory:/slurm/job:7\n1:cpu:/other\n0::/\n";
        let mut files = vec![
            ("memory/memory.limit_in_bytes", UNLIMITED),
            ("memory/slurm/memory.limit_in_bytes", "3000\n"),
            ("memory/slurm/job:7/memory.limit_in_bytes", UNLIMITED),
            ("memory/other/memory.limit_in_bytes", "10\n"),
        ];
        assert_eq!(limit(groups, ONE, &files), Some(3000));
        files.push(("memory/slurm/job:7/memory.stat", "cache 0\nhierarchical_memory_limit 2500\n"));
        assert_eq!(limit(groups, ONE, &files), Some(2500));
    }

    #[test]
    fn a_container_sees_only_a_part_of_the_tree() {
        let mounts = r"36 32 0:33 /docker/a\134x2db /sys/fs/cgroup/my\040memory ro - cgroup cgroup rw,memory";
        let files = [("my memory/memory.limit_in_bytes", "4000\n"), ("my memory/in/memory.limit_in_bytes", "500\n")];
        assert_eq!(limit(r"4:memory:/docker/a\x2db", mounts, &files), Some(4000));
        assert_eq!(limit(r"4:memory:/docker/a\x2db/in", mounts, &files), Some(500));
        assert_eq!(limit("4:memory:/elsewhere", mounts, &files), None);
        for (groups, mounts) in [("0::/\n", TWO), ("", ""), ("nonsense", "1 - 2")] {
            assert_eq!(limit(groups, mounts, &[("memory.max", "6000\n")]), Some(6000));
        }
    }
}
