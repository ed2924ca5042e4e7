//! How much memory Linux lets this process have.

use std::fs::read_to_string;
use std::path::Path;

/// The files that limit a control group, in version 2 and in version 1. Above `memory.high` it is throttled.
const LIMIT_FILES: [&str; 3] = ["memory.max", "memory.high", "memory.limit_in_bytes"];

/// The least limit of the process's control group and of those above it. `root` is `/`, except in tests.
pub fn control_group_memory(root: &Path) -> Option<u64> {
    let memberships = read_to_string(root.join("proc/self/cgroup")).ok()?;
    let mut limits = Vec::new();
    for line in memberships.lines() {
        // A line is `hierarchy:controllers:path`. Version 2 names no controllers.
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else {
            continue;
        };
        if !controllers.is_empty() && !controllers.split(',').any(|controller| controller == "memory") {
            continue;
        }
        // A container may see its own group at the top, and then none of the folders in between exist.
        for ancestor in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = root.join("sys/fs/cgroup").join(controllers).join(ancestor);
            let limit_in = |file: &&str| read_to_string(folder.join(file)).ok()?.trim().parse::<u64>().ok();
            limits.extend(LIMIT_FILES.iter().filter_map(limit_in));
        }
    }
    limits.into_iter().min()
}
