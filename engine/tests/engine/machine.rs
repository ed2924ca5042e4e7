//! The limits of control groups, read from made-up file trees.

use closeness_engine::base::control_group_memory;

fn limit_with(name: &str, files: &[(&str, &str)]) -> Option<u64> {
    let root = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    for (path, text) in files {
        std::fs::create_dir_all(root.join(path).parent().unwrap()).unwrap();
        std::fs::write(root.join(path), text).unwrap();
    }
    control_group_memory(&root)
}

#[test]
fn the_least_limit_above_the_process_counts() {
    let member = ("proc/self/cgroup", "0::/system/postgres\n");
    let own = ("sys/fs/cgroup/system/postgres/memory.max", "max\n");
    assert_eq!(limit_with("none", &[member, own]), None);
    assert_eq!(
        limit_with("parent", &[member, own, ("sys/fs/cgroup/system/memory.max", "700\n")]),
        Some(700)
    );
    let high = ("sys/fs/cgroup/system/postgres/memory.high", "300\n");
    assert_eq!(
        limit_with("high", &[member, high, ("sys/fs/cgroup/memory.max", "700\n")]),
        Some(300)
    );
    let first_version = [
        ("proc/self/cgroup", "5:cpu:/other\n4:memory:/docker/box\n"),
        ("sys/fs/cgroup/memory/memory.limit_in_bytes", "500\n"),
        ("sys/fs/cgroup/memory/other/memory.limit_in_bytes", "1\n"),
    ];
    assert_eq!(limit_with("container", &first_version), Some(500));
}
