//! How much memory Linux lets this process have.

use std::fs;
use std::path::Path;

/// The default for `--max-memory-bytes`: half of the tightest limit. The rest is for requests and answers under way,
/// for snapshots and loading, and for what the allocator keeps. Where no limit can be read, there is none.
pub fn default_limit() -> usize {
    available(Path::new("/")).map_or(usize::MAX, |bytes| bytes / 2)
}

/// `root` has the folders `proc` and `sys`.
fn available(root: &Path) -> Option<usize> {
    let read = |path: &str| fs::read_to_string(root.join(path)).unwrap_or_default();
    let machine = number_after(&read("proc/meminfo"), "MemTotal:").map(|kibibytes| kibibytes.saturating_mul(1024));
    let limits = read("proc/self/limits");
    let data = number_after(&limits, "Max data size");
    let address_space = number_after(&limits, "Max address space");
    let cgroups = read("proc/self/cgroup").lines().filter_map(|line| cgroup_limit(root, line)).min();
    [machine, data, address_space, cgroups].into_iter().flatten().min()
}

/// The least limit of the group that a line of `/proc/self/cgroup` names, and of the groups above it. A container may
/// see only its own group, which is then at the top.
fn cgroup_limit(root: &Path, line: &str) -> Option<usize> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let (mount, files): (_, &[&str]) = match controllers {
        "" => ("sys/fs/cgroup", &["memory.max", "memory.high"]),
        _ if controllers.split(',').any(|name| name == "memory") => {
            ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"])
        }
        _ => return None,
    };
    let folders = Path::new(group.trim_start_matches('/')).ancestors().map(|group| root.join(mount).join(group));
    let paths = folders.flat_map(|folder| files.iter().map(move |file| folder.join(file)));
    paths.filter_map(|path| fs::read_to_string(path).ok()?.trim().parse().ok()).min()
}

/// The first word after `label` at the start of a line, unless it is a word such as `unlimited`.
fn number_after(text: &str, label: &str) -> Option<usize> {
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[test]
fn the_tightest_limit_counts() {
    let check = |files: &[(&str, &str)], expected: usize| {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in [("proc/meminfo", "MemTotal:  1000 kB\nMemFree:  1 kB\n")].iter().chain(files) {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(available(root.path()), Some(expected), "{files:?}");
    };
    let version_2 = ("proc/self/cgroup", "0::/pods/ours\n");
    let ours = "sys/fs/cgroup/pods/ours/memory.max";
    check(&[version_2, (ours, "max\n")], 1_024_000);
    check(&[version_2, (ours, "700\n"), ("sys/fs/cgroup/pods/other/memory.max", "5\n")], 700);
    check(&[version_2, (ours, "700\n"), ("sys/fs/cgroup/pods/memory.high", "600\n")], 600);
    check(&[("proc/self/cgroup", "0::/\n"), ("sys/fs/cgroup/memory.max", "500\n")], 500);

    let version_1 = ("proc/self/cgroup", "5:cpu:/\n4:memory:/docker/ours\n0::/\n");
    let top = "sys/fs/cgroup/memory/memory.limit_in_bytes";
    check(&[version_1, (top, "9223372036854771712\n")], 1_024_000);
    check(&[version_1, (top, "400\n")], 400);

    check(
        &[("proc/self/limits", "Max data size  300  900  bytes\nMax address space  unlimited  unlimited  bytes")],
        300,
    );
    check(
        &[("proc/self/limits", "Max data size  unlimited  unlimited  bytes\nMax address space  400  900  bytes")],
        400,
    );
    assert_eq!(available(tempfile::tempdir().unwrap().path()), None);
}
