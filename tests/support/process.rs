/// A backend, as Linux shows it.
pub struct Process(pub i32);

impl Process {
    pub fn threads(&self) -> u64 {
        self.status("Threads:")
    }

    pub fn private_kilobytes(&self) -> u64 {
        self.status("RssAnon:")
    }

    pub fn address_space_kilobytes(&self) -> u64 {
        self.status("VmSize:")
    }

    pub fn has_exited(&self) -> bool {
        !std::path::Path::new(&format!("/proc/{}", self.0)).exists()
    }

    fn status(&self, field: &str) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.0)).unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
        line.split_whitespace().next().unwrap().parse().unwrap()
    }
}
