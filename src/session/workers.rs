//! Runs engine code on worker threads while the backend's thread stays free for PostgreSQL: it
//! services interrupts, reports progress, and supplies what only it may read.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, TryRecvError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use closeness_engine::{Budget, Control, Error, Phase};

use super::errors::{size, with_enough};
use super::last_call::{Report, remember};
use super::progress::Reporter;
use super::settings;
use super::shared::Counters;
use super::threads::Threads;
use crate::postgres::Result;
use crate::postgres::boundary::{check_for_interrupts, debug};

const POLL: Duration = Duration::from_millis(5);
const KEPT_SHARE: usize = 8;
/// A few passes over this many bytes take no longer than a [`POLL`], so interrupts need not be serviced meanwhile.
const FEW_BYTES: usize = 2 << 20;

pub struct Workers {
    control: Control,
    threads: Threads,
    reporter: Rc<RefCell<Reporter>>,
    report: RefCell<Report>,
    /// A limit on memory that would do, once that is known.
    enough: Cell<Option<usize>>,
}

/// A call without its threads. It can go on later, when a query asks for more of its rows.
pub struct Paused {
    control: Control,
    reporter: Rc<RefCell<Reporter>>,
    report: Report,
}

/// A job's end of its line to the backend.
pub struct Mailbox<In, Out> {
    control: Control,
    /// Several threads may share a mailbox.
    incoming: Mutex<Receiver<In>>,
    outgoing: Sender<Out>,
}

impl<In, Out> Mailbox<In, Out> {
    pub fn send(&self, message: Out) {
        // A backend that has stopped listening is noticed by `receive`.
        let _ = self.outgoing.send(message);
    }

    /// `None` once the backend has nothing more to send.
    pub fn receive(&self) -> closeness_engine::Result<Option<In>> {
        loop {
            self.control.check()?;
            match self
                .incoming
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .recv_timeout(POLL)
            {
                Err(RecvTimeoutError::Timeout) => {}
                received => return Ok(received.ok()),
            }
        }
    }
}

/// The backend's end.
pub struct Line<'a, In, Out> {
    workers: &'a Workers,
    outgoing: Sender<In>,
    incoming: Receiver<Out>,
}

impl<In, Out> Line<'_, In, Out> {
    pub fn send(&self, message: In) {
        // A job that has ended is noticed by `receive`.
        let _ = self.outgoing.send(message);
    }

    /// This does not wait. It fails once the job has ended, and the job's own error is then the one that is reported.
    pub fn try_receive(&self) -> Result<Option<Out>> {
        match self.incoming.try_recv() {
            Err(TryRecvError::Disconnected) => Err(Error::Stopped.into()),
            received => Ok(received.ok()),
        }
    }

    /// `None` once the job has ended.
    pub fn receive(&self) -> Option<Out> {
        self.workers.wait_for(&self.incoming)
    }
}

struct StopUnlessDone<'a>(Option<&'a Control>);

impl Drop for StopUnlessDone<'_> {
    fn drop(&mut self) {
        self.0.inspect(|control| control.stop());
    }
}

impl Paused {
    pub fn resume<T>(&self, body: impl FnOnce(&Workers) -> Result<T>) -> Result<T> {
        let workers = self.start()?;
        let value = body(&workers).map_err(|failure| with_enough(failure, workers.enough.get()))?;
        Self::publish(&workers);
        Ok(value)
    }

    fn new(function: String) -> Result<Self> {
        settings::require_known_limits()?;
        let counters = Counters::get()?;
        let total = settings::max_total_memory();
        let budget = Budget::in_pool(
            settings::max_memory().min(total),
            [counters.total(), counters.own()],
            total,
        );
        Ok(Paused {
            control: Control::new(budget),
            reporter: Rc::new(Reporter::new().into()),
            report: Report {
                function,
                ..Report::default()
            },
        })
    }

    fn start(&self) -> Result<Workers> {
        Ok(Workers {
            control: self.control.clone(),
            threads: Threads::start(&self.control, settings::threads())?,
            reporter: self.reporter.clone(),
            report: self.report.clone().into(),
            enough: Cell::new(None),
        })
    }

    /// Makes this the last call.
    fn publish(workers: &Workers) {
        let report = workers.report();
        let phases = Phase::ALL.map(|phase| {
            format!(
                "{} {:.1} ms",
                phase.name(),
                report.phases[phase as usize].as_secs_f64() * 1e3
            )
        });
        debug(format!(
            "pg_closeness: {}, peak memory {}",
            phases.join(", "),
            size(report.peak_bytes)
        ));
        remember(report);
    }
}

impl Workers {
    /// Runs the body of a SQL function.
    pub fn serve<T>(function: String, body: impl FnOnce(&Workers) -> Result<T>) -> Result<T> {
        Paused::new(function)?.resume(body)
    }

    pub fn pause(&self) -> Paused {
        Paused {
            control: self.control.clone(),
            reporter: self.reporter.clone(),
            report: self.report.borrow().clone(),
        }
    }

    pub fn note(&self, write: impl FnOnce(&mut Report)) {
        write(&mut self.report.borrow_mut());
    }

    pub fn note_enough_memory(&self, bytes: usize) {
        self.enough.set(Some(bytes));
    }

    /// The call so far.
    pub fn report(&self) -> Report {
        let control = &self.control;
        let phases = Phase::ALL.map(|phase| self.control.time_in(phase));
        let trace = control.trace();
        Report {
            method: (!phases[Phase::Search as usize].is_zero()).then(|| trace.method.unwrap_or("exact")),
            is_top_settled: control.is_top_settled(),
            processor_times: Phase::ALL.map(|phase| control.processor_time_in(phase)),
            tasks: control.tasks(),
            trace,
            searches: control.searches(),
            peak_bytes: control.budget().peak(),
            phases,
            ..self.report.borrow().clone()
        }
    }

    pub fn control(&self) -> &Control {
        &self.control
    }

    /// Whether what the call holds now may outlast it. An open cursor can keep that for long, so it is
    /// only allowed while nearly all of the total is free.
    pub fn may_keep_memory(&self) -> bool {
        Counters::get()
            .is_ok_and(|counters| counters.total().held_bytes() <= settings::common_total_memory() / KEPT_SHARE)
    }

    /// Services interrupts and reports progress. The backend's own long loops call it now and then.
    pub fn tick(&self) {
        check_for_interrupts();
        self.reporter.borrow_mut().report(self.control.progress());
    }

    pub fn run<T: Send>(&self, job: impl FnOnce() -> closeness_engine::Result<T> + Send) -> Result<T> {
        self.run_beside(|_: Mailbox<(), ()>| job(), |_| Ok(()))
    }

    /// [`Workers::run`] for a job that only passes a few times over what the call has read. While that is little, waking a
    /// worker would take about as long as the job, so it runs here. The job must reach rayon only through
    /// `base::parallel`, or it would start threads that never end.
    pub fn run_passes<T: Send>(&self, job: impl FnOnce() -> closeness_engine::Result<T> + Send) -> Result<T> {
        match self.control.budget().used() <= FEW_BYTES {
            true => Ok(job()?),
            false => self.run(job),
        }
    }

    /// Runs `job` on the workers and `serve` here. If either fails, the job has ended by the return.
    pub fn run_beside<T: Send, In: Send, Out: Send>(
        &self,
        job: impl FnOnce(Mailbox<In, Out>) -> closeness_engine::Result<T> + Send,
        serve: impl FnOnce(&Line<In, Out>) -> Result<()>,
    ) -> Result<T> {
        let (to_job, incoming) = mpsc::channel();
        let (outgoing, from_job) = mpsc::channel();
        let mailbox = Mailbox {
            control: self.control.clone(),
            incoming: incoming.into(),
            outgoing,
        };
        let line = Line {
            workers: self,
            outgoing: to_job,
            incoming: from_job,
        };
        let mut value = None;
        self.side_by_side(
            Box::new(|| job(mailbox).map(|found| value = Some(found))),
            Box::new(move || serve(&line)),
        )?;
        Ok(value.expect("the job has succeeded"))
    }

    /// The arguments are boxed, so that it is compiled once and not for every job.
    fn side_by_side(
        &self,
        job: Box<dyn FnOnce() -> closeness_engine::Result<()> + Send + '_>,
        serve: Box<dyn FnOnce() -> Result<()> + '_>,
    ) -> Result<()> {
        let (to_backend, outcome) = mpsc::channel();
        let busy = self.threads.busy();
        // The scope waits for the job, also when an error or a cancel unwinds through it.
        let (served, outcome) = self.threads.pool().in_place_scope(|scope| {
            let mut guard = StopUnlessDone(Some(&self.control));
            scope.spawn(move |_| {
                let _busy = busy;
                let _ = to_backend.send(job());
            });
            let served = serve();
            if served.is_err() {
                self.control.stop();
            }
            let outcome = self.wait_for(&outcome);
            guard.0 = None;
            (served, outcome.unwrap_or(Err(Error::Stopped)))
        });
        match (served, outcome) {
            (Err(failure), Ok(()) | Err(Error::Stopped)) => Err(failure),
            (_, outcome) => Ok(outcome?),
        }
    }

    fn wait_for<T>(&self, channel: &Receiver<T>) -> Option<T> {
        loop {
            self.tick();
            match channel.recv_timeout(POLL) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received.ok(),
            }
        }
    }
}
