use std::path::{Path, PathBuf};
use std::process::Command;

use super::Db;

/// A server of `scripts/with-server.sh`. Those that a test starts stop with it.
pub struct Cluster {
    name: String,
}

fn home() -> PathBuf {
    std::env::var_os("CLOSENESS_HOME")
        .expect("run these tests with `make test`")
        .into()
}

impl Cluster {
    pub fn main() -> Self {
        Cluster { name: "main".into() }
    }

    pub fn new(name: &str) -> Self {
        Self::with_address_space(name, "")
    }

    pub fn with_address_space(name: &str, kilobytes: &str) -> Self {
        let cluster = Cluster { name: name.into() };
        cluster.manage("create", "");
        cluster.manage("start", kilobytes);
        cluster
    }

    pub fn with_total_memory(name: &str, limit: &str) -> Self {
        let cluster = Self::configured(name, &format!("pg_closeness.max_total_memory = '{limit}'"));
        cluster.with_extension();
        cluster
    }

    pub fn standby(&self, name: &str) -> Self {
        let standby = Cluster { name: name.into() };
        standby.manage("follow", &self.name);
        standby.manage("start", "");
        standby
    }

    /// Stops this server, and starts the one that `pg_upgrade` makes of it.
    pub fn upgraded(&self, name: &str) -> Self {
        self.manage("stop", "fast");
        let new = Cluster { name: name.into() };
        for (action, argument) in [("create", ""), ("upgrade", &self.name), ("start", "")] {
            new.manage(action, argument);
        }
        new
    }

    /// A server with this line in its configuration file, which does not preload the library.
    pub fn configured(name: &str, line: &str) -> Self {
        let cluster = Cluster { name: name.into() };
        cluster.manage("create", "");
        let path = format!("{}/postgresql.conf", cluster.folder());
        std::fs::write(&path, std::fs::read_to_string(&path).unwrap() + line + "\n").unwrap();
        cluster.manage("start", "");
        cluster
    }

    pub fn folder(&self) -> String {
        home().join(&self.name).display().to_string()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(format!("{}/server.log", self.folder())).unwrap()).into_owned()
    }

    pub fn connect(&self, database: &str) -> Db {
        Db::connect(&self.folder(), database, "postgres")
    }

    /// A connection to the default database, with the extension created.
    pub fn with_extension(&self) -> Db {
        let mut db = self.connect("postgres");
        db.run("CREATE EXTENSION IF NOT EXISTS pg_closeness");
        db
    }

    pub fn restart(&self) -> Db {
        self.manage("stop", "fast");
        self.manage("start", "");
        self.connect("postgres")
    }

    /// Runs one of PostgreSQL's client programs against this server, and returns its output.
    pub fn client(&self, program: &str, arguments: &[&str]) -> String {
        let output = Command::new(program)
            .env("PGHOST", self.folder())
            .args(arguments)
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{program}: {}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn manage(&self, action: &str, argument: &str) {
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("../scripts/cluster.sh");
        assert!(
            Command::new(script)
                .args([action, &self.name, argument])
                .status()
                .unwrap()
                .success()
        );
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        if self.name != "main" && !std::thread::panicking() && Path::new(&self.folder()).join("postmaster.pid").exists()
        {
            self.manage("stop", "immediate");
        }
    }
}
