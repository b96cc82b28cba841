//! Refuses an allocation that cannot succeed, before it is tried.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::OnceLock;

/// Smaller needs are not checked: they are within what any allocation may take.
const SMALL: f64 = 1e6;
/// From here on the system's limits are read, which takes longer than smaller work is worth.
pub(super) const LARGE: f64 = 32e6;
/// Room for the allocations that no estimate counts: messages, stacks, and the heap's own slack.
const SPARE: f64 = 3e6;
/// An allocator may round a block's size up by this factor.
const ROUNDING: f64 = 1.125;
/// A machine that does not tell its caches is taken to have no more than this.
const USUAL_CACHES: u64 = 128 << 20;

/// Bytes that were needed, and the bytes that could be had.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Shortage {
    pub needed: u64,
    pub available: u64,
}

/// Fails unless the process can take `bytes` more, now.
pub fn check(bytes: f64) -> Result<(), Shortage> {
    if bytes < SMALL {
        return Ok(());
    }
    let needed = (ROUNDING * bytes + SPARE) as u64;
    let limit = if bytes < LARGE { None } else { resident_room() };
    if limit.is_none_or(|limit| needed <= limit) && can_allocate(needed) {
        return Ok(());
    }
    let (mut granted, mut refused) = (0, limit.map_or(needed, |limit| limit.min(needed)));
    while refused - granted > 1 << 16 {
        let middle = granted.midpoint(refused);
        *if can_allocate(middle) { &mut granted } else { &mut refused } = middle;
    }
    Err(Shortage { needed, available: granted })
}

/// Whether a new thread would get a heap. glibc reserves 128 MB of addresses to place one. Without
/// it the thread cannot use what this one has freed, so no [`check`] would hold for it.
#[cfg(feature = "threads")]
pub(super) fn has_room_for_a_thread() -> bool {
    !cfg!(target_env = "gnu") || can_allocate(136 << 20)
}

/// Asks the allocator, which knows every limit on address space. No page is touched.
pub fn can_allocate(bytes: u64) -> bool {
    /// The bindings' allocator passes this alignment on, and so does not keep the probe.
    #[repr(align(128))]
    struct Unit(#[allow(dead_code)] [u8; 128]);
    let mut probe = Vec::<Unit>::new();
    let granted =
        usize::try_from(bytes.div_ceil(128)).is_ok_and(|len| probe.try_reserve_exact(len).is_ok());
    std::hint::black_box(&mut probe);
    granted
}

/// At least the bytes in the third-level caches of all processors together.
pub fn all_caches() -> u64 {
    static BYTES: OnceLock<u64> = OnceLock::new();
    let total = || caches_under(Path::new("/sys/devices/system/cpu"));
    *BYTES.get_or_init(|| total().unwrap_or(0).max(USUAL_CACHES))
}

/// The first processor's cache, times the number of groups that share one like it.
fn caches_under(cpus: &Path) -> Option<u64> {
    let read = |file: &str| read_to_string(cpus.join(file)).ok();
    let kilobytes: u64 = read("cpu0/cache/index3/size")?.trim().strip_suffix('K')?.parse().ok()?;
    let map = read("cpu0/cache/index3/shared_cpu_map")?;
    let sharers: u32 = map.chars().filter_map(|c| c.to_digit(16)).map(u32::count_ones).sum();
    let last: u64 = read("present")?.trim().rsplit([',', '-']).next()?.parse().ok()?;
    Some((kilobytes << 10) * (last + 1).div_ceil(sharers.max(1).into()))
}

/// What Linux lets the process fill: the machine's available memory, and the room under the limit
/// of its control group and of each group above that.
fn resident_room() -> Option<u64> {
    let machine =
        number(Path::new("/proc/meminfo"), "MemAvailable:").map(|kilobytes| kilobytes << 10);
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    machine.into_iter().chain(group_room(Path::new("/sys/fs/cgroup"), &groups)).min()
}

/// `groups` has lines of `id:controllers:path`. Cached files give way, so they do not count as used, but
/// shared memory does.
fn group_room(root: &Path, groups: &str) -> Option<u64> {
    let of_line = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let (folder, limit, used) = match controllers {
            "" => ("", "memory.max", ["anon ", "shmem "]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                ("memory", "memory.limit_in_bytes", ["total_rss ", "total_shmem "])
            }
            _ => return None,
        };
        let room = |group: &Path| {
            let group = root.join(folder).join(group);
            let limit = number(&group.join(limit), "")?;
            let used = used.iter().filter_map(|label| number(&group.join("memory.stat"), label));
            Some(limit.saturating_sub(used.sum()))
        };
        Path::new(path.trim_start_matches('/')).ancestors().filter_map(room).min()
    };
    groups.lines().filter_map(of_line).min()
}

fn number(file: &Path, label: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_group_on_the_way_to_the_root_decides() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("jobs/memory.max", "1000\n"),
            ("jobs/memory.stat", "file 500\nanon 300\nshmem 50\n"),
            ("jobs/mine/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "400\n"),
        ] {
            let file = root.path().join(file);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, text).unwrap();
        }
        assert_eq!(group_room(root.path(), "0::/jobs/mine\n"), Some(650));
        assert_eq!(group_room(root.path(), "3:cpu:/jobs\n4:memory:/old\n"), Some(400));
        assert_eq!(group_room(root.path(), "0::/\n"), None);
    }

    #[test]
    fn the_caches_of_all_groups_of_processors_count() {
        let root = tempfile::tempdir().unwrap();
        let cache = root.path().join("cpu0/cache/index3");
        std::fs::create_dir_all(&cache).unwrap();
        std::fs::write(cache.join("size"), "32768K\n").unwrap();
        std::fs::write(cache.join("shared_cpu_map"), "000000ff,000000ff\n").unwrap();
        std::fs::write(root.path().join("present"), "0-191\n").unwrap();
        assert_eq!(caches_under(root.path()), Some(384 << 20));
    }

    #[test]
    fn an_impossible_need_is_refused() {
        assert!(check(1e18).is_err_and(|shortage| shortage.available < shortage.needed));
        assert_eq!(check(2e6), Ok(()));
    }
}
