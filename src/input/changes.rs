//! The options `added`, `closed` and `avoid`, which change the graph for one call.

use closeness_engine::base::ABSENT;
use closeness_engine::{Buffer, Control};

use super::columns::{EDGE_ID_NAMES, NODE_ID_NAMES, plain};
use super::ids::Ids;
use super::lists::{References, Referent};
use super::request::Request;
use super::scan::{Scan, Selection};
use super::source::{Opened, Source};
use super::table::Role;
use crate::postgres::catalog::schema_of;
use crate::postgres::{Failure, Result};
use crate::session::Workers;

/// What the three options name, in that order.
pub struct Named([Option<Opened>; 3]);

/// The three lists. The added rows are read as the edges are, so whoever reads those locks their scan.
pub struct Changes<'a> {
    pub added: Option<Source<'a>>,
    pub closed: Option<IdList<'a>>,
    pub avoid: Option<IdList<'a>>,
}

pub struct IdList<'a> {
    option: &'static str,
    referent: Referent,
    scan: Scan<'a>,
}

impl Named {
    pub fn open(request: &Request) -> Result<Self> {
        let options = &request.options;
        if options.avoid.is_some() && !request.uses.avoid {
            let hint = "Only local closeness, places, routes and flows take it. To drop nodes altogether, leave their edges out in a query.";
            return Err(Failure::invalid("this call does not take the option avoid", hint));
        }
        let open = |option: &str, text: &Option<String>| {
            let beside = || {
                request
                    .arguments
                    .edges
                    .as_ref()
                    .and_then(|edges| edges.oid().or_else(|| edges.name.find()))
                    .map(schema_of)
            };
            text.as_deref()
                .map(|text| Opened::named_or_selected(&format!("the option {option}"), text, beside()))
                .transpose()
        };
        Ok(Named([
            open("added", &options.added)?,
            open("closed", &options.closed)?,
            open("avoid", &options.avoid)?,
        ]))
    }

    pub fn lock(&self, control: &Control, request: &Request) -> Result<Changes<'_>> {
        let [added, closed, avoid] = self.0.each_ref().map(|opened| opened.as_ref().map(Opened::source));
        let own_name = request.options.edge_id.as_deref().map(plain);
        let edge_names: Vec<&str> = EDGE_ID_NAMES.into_iter().chain(own_name.as_deref()).collect();
        Ok(Changes {
            added,
            closed: closed
                .map(|source| IdList::lock(control, request, ("closed", Referent::Edge), source, &edge_names))
                .transpose()?,
            avoid: avoid
                .map(|source| IdList::lock(control, request, ("avoid", Referent::Node), source, &NODE_ID_NAMES))
                .transpose()?,
        })
    }
}

impl<'a> Changes<'a> {
    pub fn scans(&self) -> impl Iterator<Item = &Scan<'a>> {
        self.closed.iter().chain(&self.avoid).map(|list| &list.scan)
    }
}

impl<'a> IdList<'a> {
    /// A list of several columns has its ids in one of the `names`, or in `id`.
    fn lock(
        control: &Control,
        request: &Request,
        (option, referent): (&'static str, Referent),
        source: Source<'a>,
        names: &[&str],
    ) -> Result<Self> {
        let column = match source.columns() {
            [only] => only,
            _ => source.called(names).next().or(source.find("id")?).ok_or_else(|| {
                let message = format!(
                    "the option {option} names {}, in which no column is sure to hold the ids",
                    source.name()
                );
                Failure::ambiguous(message, "Pass a SELECT of that one column.").detail(source.listing())
            })?,
        };
        let mut selection = Selection::new(source);
        selection.own_ids(control, Role::Id, Some(column), request.options.clean_ids)?;
        Ok(IdList {
            option,
            referent,
            scan: selection.lock()?,
        })
    }

    /// The distinct numbers of its ids among these, ascending.
    pub fn read(&self, workers: &Workers, request: &Request, among: &Ids) -> Result<Buffer<u32>> {
        let mut table = self.scan.read(workers)?;
        let column = References::new(
            workers,
            request,
            &mut table,
            (self.option, Role::Id),
            self.referent,
            among,
        )?
        .expect("it has ids");
        let mut found = column.look_up(workers, request, &table, &[column.known()], |id| Ok(Some(id)))?;
        found.retain(|&id| id != ABSENT);
        found.sort_unstable();
        found.dedup();
        Ok(found)
    }
}
