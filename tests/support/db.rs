use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use postgres::{Client, Config, NoTls, SimpleQueryMessage};

use super::{Cluster, Process};

pub struct Db {
    pub client: Client,
    pub name: String,
    host: String,
    notices: Arc<Mutex<Vec<String>>>,
}

/// An error from the server.
#[derive(Debug)]
pub struct Refusal {
    pub code: String,
    /// The message, the detail and the hint.
    pub text: String,
    pub hint: Option<String>,
}

/// A statement that waits for a lock.
pub struct Pending {
    pub process: Process,
    thread: JoinHandle<(Db, Result<Vec<String>, Refusal>)>,
}

impl Pending {
    pub fn outcome(self) -> Result<Vec<String>, Refusal> {
        self.thread.join().unwrap().1
    }
}

impl From<postgres::Error> for Refusal {
    fn from(error: postgres::Error) -> Self {
        let Some(error) = error.as_db_error() else {
            return Refusal {
                code: "closed".into(),
                text: error.to_string(),
                hint: None,
            };
        };
        let text = [Some(error.message()), error.detail(), error.hint()]
            .map(Option::unwrap_or_default)
            .join("\n");
        Refusal {
            code: error.code().code().into(),
            text,
            hint: error.hint().map(String::from),
        }
    }
}

impl Db {
    /// A new database on the shared server, with the extension.
    pub fn new() -> Self {
        let mut db = Self::bare("");
        db.run("CREATE EXTENSION pg_closeness");
        db
    }

    pub fn with(setup: &str) -> Self {
        let mut db = Self::new();
        db.run(setup);
        db
    }

    pub fn bare(options: &str) -> Self {
        static DATABASES: AtomicUsize = AtomicUsize::new(0);
        let name = format!(
            "test_{}_{}",
            std::process::id(),
            DATABASES.fetch_add(1, Ordering::Relaxed)
        );
        Cluster::main()
            .connect("postgres")
            .run(&format!("CREATE DATABASE {name} TEMPLATE template0 {options}"));
        Cluster::main().connect(&name)
    }

    pub fn connect(host: &str, name: &str, user: &str) -> Self {
        Self::connect_with(host, name, user, "")
    }

    pub fn connect_with(host: &str, name: &str, user: &str, options: &str) -> Self {
        let notices = Arc::new(Mutex::new(Vec::new()));
        let (mut config, heard) = (Config::new(), notices.clone());
        config.notice_callback(move |notice| {
            heard
                .lock()
                .unwrap()
                .push(format!("{}\n{}", notice.message(), notice.hint().unwrap_or_default()))
        });
        let client = config
            .host(host)
            .dbname(name)
            .user(user)
            .options(options)
            .connect(NoTls)
            .unwrap();
        Db {
            client,
            name: name.into(),
            host: host.into(),
            notices,
        }
    }

    pub fn another(&self) -> Self {
        self.as_user("postgres")
    }

    pub fn as_user(&self, user: &str) -> Self {
        Self::connect(&self.host, &self.name, user)
    }

    /// Creates a role that may log in and create tables here. Returns its name and its session.
    pub fn new_user(&mut self, suffix: &str) -> (String, Db) {
        let role = format!("{}_{suffix}", self.name);
        self.run(&format!(
            "CREATE ROLE {role} LOGIN; GRANT CREATE ON SCHEMA public TO {role}"
        ));
        let session = self.as_user(&role);
        (role, session)
    }

    /// Tells whether the server offers the extension, and says so if it does not.
    pub fn offers(&mut self, extension: &str) -> bool {
        let offered = self.value(&format!(
            "SELECT count(*) FROM pg_available_extensions WHERE name = '{extension}'"
        )) == "1";
        if !offered {
            // Straight to the stream, which the test runner does not capture.
            let test = std::thread::current().name().unwrap_or_default().to_owned();
            let line = format!("{test}: skipped the part that needs {extension}, which this server lacks\n");
            std::io::Write::write_all(&mut std::io::stderr(), line.as_bytes()).unwrap();
        }
        offered
    }

    pub fn attempt(&mut self, sql: &str) -> Result<Vec<String>, Refusal> {
        let row = |message: SimpleQueryMessage| match message {
            SimpleQueryMessage::Row(row) => Some(
                (0..row.len())
                    .map(|column| row.get(column).unwrap_or("NULL"))
                    .collect::<Vec<_>>()
                    .join("|"),
            ),
            _ => None,
        };
        Ok(self.client.simple_query(sql)?.into_iter().filter_map(row).collect())
    }

    /// Each row's columns, joined by bars.
    #[track_caller]
    pub fn rows(&mut self, sql: &str) -> Vec<String> {
        match self.attempt(sql) {
            Ok(rows) => rows,
            Err(refusal) => panic!("{sql}: {refusal:?}"),
        }
    }

    #[track_caller]
    pub fn run(&mut self, sql: &str) {
        self.rows(sql);
    }

    #[track_caller]
    pub fn value(&mut self, sql: &str) -> String {
        let mut rows = self.rows(sql);
        assert_eq!(rows.len(), 1, "{sql}");
        rows.remove(0)
    }

    #[track_caller]
    pub fn floats(&mut self, sql: &str) -> Vec<f64> {
        self.rows(sql)
            .iter()
            .flat_map(|row| row.split('|'))
            .map(|cell| cell.parse().unwrap())
            .collect()
    }

    /// Asserts the SQLSTATE, and that the error mentions each of the words.
    #[track_caller]
    pub fn fails(&mut self, sql: &str, code: &str, words: &[&str]) -> Refusal {
        let Err(refusal) = self.attempt(sql) else {
            panic!("{sql} did not fail")
        };
        assert!(
            refusal.code == code && words.iter().all(|word| refusal.text.contains(word)),
            "{sql}: {refusal:?}"
        );
        refusal
    }

    /// The notices since the last look.
    pub fn notices(&mut self) -> Vec<String> {
        std::mem::take(&mut self.notices.lock().unwrap())
    }

    /// Runs the statement that ends the hint of a refusal.
    #[track_caller]
    pub fn follow(&mut self, refusal: &Refusal) {
        self.run(refusal.hint.as_ref().unwrap().rsplit_once("run ").unwrap().1);
    }

    pub fn process(&mut self) -> Process {
        Process(self.value("SELECT pg_backend_pid()").parse().unwrap())
    }

    /// Runs the statement on another thread, which gives the session back with the outcome.
    pub fn in_background(mut self, sql: &str) -> JoinHandle<(Db, Result<Vec<String>, Refusal>)> {
        let sql = sql.to_owned();
        std::thread::spawn(move || {
            let outcome = self.attempt(&sql);
            (self, outcome)
        })
    }

    /// Starts the statement, and returns once it waits for a lock.
    pub fn until_blocked(mut self, sql: &str) -> Pending {
        let (mut witness, process) = (self.another(), self.process());
        let thread = self.in_background(sql);
        let is_blocked = format!("SELECT cardinality(pg_blocking_pids({})) > 0", process.0);
        super::wait_until(sql, || thread.is_finished() || witness.value(&is_blocked) == "t");
        assert!(
            !thread.is_finished(),
            "{sql} did not wait: {:?}",
            thread.join().unwrap().1
        );
        Pending { process, thread }
    }

    pub fn wait_for(&mut self, condition: &str) {
        super::wait_until(condition, || self.value(&format!("SELECT {condition}")) == "t");
    }

    pub fn wait_for_phase(&mut self, process: &Process, phase: &str) {
        self.wait_for(&format!(
            "EXISTS (SELECT FROM closeness_progress WHERE pid = {} AND phase = '{phase}')",
            process.0
        ));
    }
}
