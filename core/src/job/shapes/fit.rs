//! Fitting shapes to samples of their routes' passes, as many at once as the budget holds.
//!
//! Only the fixes of the sample leave the table or its shards, however large that is. The busiest routes
//! come first, so that a rare one can follow their roads between its few fixes.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};

use crate::geometry::Trajectory;
use crate::job::centers::Centers;
use crate::job::context::Context;
use crate::job::matching::question::{Answer, Ridden, Topic};
use crate::job::publish::Tally;
use crate::job::sample::{SAMPLED_PASS_BYTES, sample_passes};
use crate::job::store::pile::in_chunks;
use crate::job::{Edit, Key, Shape, StoredPass};
use crate::routes::{PassFixes, Roads, SHAPE_PASSES};
use crate::{Control, Error, Result};

/// The bytes for a fix, from the answer that brings it to the end of its fit, with room to spare.
const FIX_BYTES: usize = 700;
/// The lists of sampled passes may take one part in so many of the budget.
const SAMPLE_SHARE: usize = 4;
/// The same for the roads that shapes may follow, and the bytes for a vertex of those.
const ROADS_SHARE: usize = 8;
const ROAD_VERTEX_BYTES: usize = 250;
/// The share of a refresh that is done when fitting begins, roughly.
const DONE_BEFORE: f64 = 0.95;

/// A route with the passes that its shape is to be fitted to.
struct Task {
    id: i32,
    route: Trajectory,
    /// The number of all its passes.
    passes: i64,
    sample: Vec<StoredPass>,
}

impl Task {
    fn fixes(&self) -> usize {
        self.route.vertices().len() + self.sample.iter().map(fixes_of).sum::<usize>()
    }
}

/// The most fixes that a pass can bring.
fn fixes_of(pass: &StoredPass) -> usize {
    pass.member.span.length() as usize + 3
}

/// Fits and stores the shapes of the routes that are `due`, which are in ascending order. They may follow the shapes that stay.
pub fn fit_shapes(context: &Context, routes: &Centers, tally: &Tally, due: &[usize]) -> Result<()> {
    if due.is_empty() {
        return Ok(());
    }
    let mut by_traffic: Vec<usize> = routes.live().collect();
    by_traffic.sort_by_key(|&route| Reverse(tally.counts(routes.id(route)).passes));
    let (due, staying): (Vec<usize>, Vec<usize>) =
        by_traffic.into_iter().partition(|route| due.binary_search(route).is_ok());
    let ids_of = |list: &[usize]| list.iter().map(|&route| routes.id(route)).collect::<Vec<_>>();
    let mut fitter = Fitter::new(context);
    context.table.shape_lines(&ids_of(&staying), &mut |ewkb| fitter.add_stored(ewkb))?;

    let at_once = context.available() / SAMPLE_SHARE / (SHAPE_PASSES * SAMPLED_PASS_BYTES);
    let mut done = 0;
    for chunk in due.chunks(at_once.max(1)) {
        let control = &context.control.scoped();
        let mut samples = sample_passes(context.table, &ids_of(chunk), SHAPE_PASSES, control)?;
        let capacity = context.available() / FIX_BYTES;
        let task = |&route: &usize| {
            let id = routes.id(route);
            let sample = samples.remove(&id).unwrap_or_default();
            let passes = tally.counts(id).passes;
            let mut task = Task { id, route: routes.line(route), passes, sample };
            while task.sample.len() > 1 && task.fixes() > capacity {
                task.sample.pop();
            }
            Ok(task)
        };
        in_chunks(chunk.iter().map(task), capacity, Task::fixes, |tasks| {
            let share = done as f64 / due.len() as f64;
            context.report("fitting", DONE_BEFORE + (1.0 - DONE_BEFORE) * share);
            done += tasks.len();
            fitter.fit_and_store(&tasks)
        })?;
    }
    Ok(())
}

/// Fits one shape after another, each with the help of those before it.
struct Fitter<'a> {
    context: &'a Context<'a>,
    roads: Roads,
    /// The vertices that `roads` has room for.
    room: usize,
    /// Holds the claim for `roads`.
    control: Control,
}

impl<'a> Fitter<'a> {
    fn new(context: &'a Context<'a>) -> Self {
        Self {
            context,
            roads: Roads::new(context.rules.delta, context.rules.metric),
            room: context.available() / ROADS_SHARE / ROAD_VERTEX_BYTES,
            control: context.control.scoped(),
        }
    }

    /// Users can edit the shapes. One that cannot be measured is no road to follow.
    fn add_stored(&mut self, ewkb: &[u8]) -> Result<()> {
        let is_sound = |line: &Trajectory| {
            line.parts().len() == 1 && self.context.rules.metric.validate(line).is_ok()
        };
        Trajectory::from_ewkb(ewkb).ok().filter(is_sound).map_or(Ok(()), |line| self.add(&line))
    }

    fn add(&mut self, shape: &Trajectory) -> Result<()> {
        let Some(room) = self.room.checked_sub(shape.vertices().len()) else { return Ok(()) };
        self.room = room;
        match self.roads.add(shape, &self.control) {
            Err(Error::OverBudget { .. }) => Ok(()),
            added => added,
        }
    }

    fn fit_and_store(&mut self, tasks: &[Task]) -> Result<()> {
        let control = &self.context.control.scoped();
        let mut shapes = Vec::new();
        for (task, passes) in tasks.iter().zip(fetch_fixes(self.context, tasks, control)?) {
            let line = self.fit(&task.route, &passes)?;
            self.add(&line)?;
            control.claim(size_of_val(line.vertices()))?;
            // If rows have changed meanwhile, the shape is fitted again the sooner.
            let is_whole = passes.len() == task.sample.len();
            let fitted_passes = if is_whole { task.passes } else { passes.len() as i64 };
            let length = self.context.length_of(&line)?;
            shapes.push(Shape { center_id: task.id, line, length, fitted_passes });
        }
        self.context.table.edit(Edit::SetShapes(&shapes))
    }

    /// Takes ever fewer `passes`, until they fit the budget.
    fn fit(&self, route: &Trajectory, mut passes: &[PassFixes]) -> Result<Trajectory> {
        loop {
            match self.roads.fit_shape(route, passes, self.context.control) {
                Err(Error::OverBudget { .. }) if !passes.is_empty() => {
                    passes = &passes[..passes.len() / 2];
                }
                shape => return shape,
            }
        }
    }
}

/// For each task, the fixes of the passes in its sample, but for those of rows that have changed.
fn fetch_fixes(
    context: &Context,
    tasks: &[Task],
    control: &Control,
) -> Result<Vec<Vec<PassFixes>>> {
    let sampled = || tasks.iter().flat_map(|task| &task.sample);
    let mut wanted = BTreeMap::<i64, Vec<Ridden>>::new();
    for StoredPass { digest, member, .. } in sampled() {
        let pass = Ridden { span: member.span, reversed: member.reversed };
        wanted.entry(*digest).or_default().push(pass);
    }
    // Rows with one digest are alike, so one answers for all.
    let speakers: HashMap<i64, &Key> = sampled().map(|pass| (pass.digest, &pass.key)).collect();
    let mut keys: Vec<Key> = speakers.into_values().cloned().collect();
    keys.sort_unstable();
    let mut answers = HashMap::new();
    context.ask(Topic::Fixes(wanted), Some(&keys), |_, answer: Answer<Vec<PassFixes>>| {
        if let (Ok(passes), false) = (answer.reply, answers.contains_key(&answer.digest)) {
            control.claim(passes.iter().map(PassFixes::bytes).sum())?;
            answers.insert(answer.digest, passes.into_iter());
        }
        Ok(())
    })?;
    // Each answer has its passes in the order in which they were asked for, which is this one.
    let of_task = |task: &Task| {
        task.sample.iter().filter_map(|pass| answers.get_mut(&pass.digest)?.next()).collect()
    };
    Ok(tasks.iter().map(of_task).collect())
}
