//! Writes a result that comes a page at a time, and never holds more than one.
//!
//! Where the query reads the rows straight from us and only once, a page is computed only when its first row is asked for.
//! Otherwise all pages go into the tuple store, which spills to disk.

use std::cell::RefCell;
use std::rc::Rc;

use closeness_engine::measures::places::{Page, Question};
use closeness_engine::{Buffer, Phase};

use super::rows::{each_row, write_rows};
use crate::input::graph::Network;
use crate::postgres::Result;
use crate::postgres::rows::{Deferred, Reading, Rows};
use crate::session::{Paused, Workers};

/// Where a page starts.
#[derive(Clone, Copy, Default)]
struct Start<M> {
    row: usize,
    /// So many pages come before it.
    page: usize,
    mark: M,
}

struct Pager<Q: Question> {
    network: Network,
    question: Q,
    page: Page<Q::Row, Q::Mark>,
    start: Start<Q::Mark>,
    /// These are the starts of all pages so far. A cursor may go back to one.
    starts: Vec<Start<Q::Mark>>,
}

pub fn write_pages<Q: Question + 'static>(
    workers: &Workers,
    rows: &mut Rows,
    network: Network,
    question: Q,
    can_wait: bool,
    write: impl Fn(&Q::Row, &mut Rows) + 'static,
) -> Result<()> {
    let page = Page {
        rows: Buffer::new(workers.control()),
        next: None,
    };
    let mut pager = Pager {
        network,
        question,
        page,
        start: Start::default(),
        starts: Vec::new(),
    };
    pager.turn_to(workers, Start::default())?;
    if pager.following().is_none() {
        let page = pager.page.rows;
        drop((pager.network, pager.question));
        write_rows(workers, rows, page.len(), can_wait, move |row, rows| {
            write(&page[row], rows)
        });
    } else if can_wait && rows.reading == Reading::Once && workers.may_keep_memory() {
        let paused = workers.pause();
        let pager = Rc::new(RefCell::new(pager));
        let write = Box::new(move |row, rows: &mut Rows| {
            // This frame must own what the workers read, as `Deferred` explains.
            let pager = Rc::clone(&pager);
            let found = pager.borrow_mut().row(&paused, row)?;
            Ok(found.map(|row| write(&row, rows)).is_some())
        });
        rows.defer(Deferred {
            write,
            recomputes: true,
        });
    } else {
        loop {
            each_row(workers, pager.page.rows.len(), |row| write(&pager.page.rows[row], rows));
            let Some(next) = pager.following() else { break };
            pager.turn_to(workers, next)?;
        }
    }
    Ok(())
}

impl<Q: Question> Pager<Q> {
    fn following(&self) -> Option<Start<Q::Mark>> {
        self.page.next.map(|mark| Start {
            row: self.start.row + self.page.rows.len(),
            page: self.start.page + 1,
            mark,
        })
    }

    #[inline]
    fn row(&mut self, paused: &Paused, row: usize) -> Result<Option<Q::Row>> {
        loop {
            let start = match row.checked_sub(self.start.row).map(|at| self.page.rows.get(at)) {
                Some(Some(&found)) => return Ok(Some(found)),
                Some(None) => self.following(),
                None => self.starts.iter().copied().rfind(|start| start.row <= row),
            };
            let Some(start) = start else { return Ok(None) };
            paused.resume(|workers| self.turn_to(workers, start))?;
        }
    }

    fn turn_to(&mut self, workers: &Workers, start: Start<Q::Mark>) -> Result<()> {
        let control = workers.control();
        self.page = Page {
            rows: Buffer::new(control),
            next: Some(start.mark),
        };
        self.start = start;
        self.starts.truncate(start.page);
        self.starts.push(start);
        let job = self.network.job(workers, 0);
        let question = &mut self.question;
        self.page = workers.run(|| question.page(&job, start.mark))?;
        control.begin(Phase::Output, 0);
        workers.tick();
        Ok(())
    }
}
