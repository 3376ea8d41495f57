//! Sorted records of any number, in bounded memory: an external merge sort.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::marker::PhantomData;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::pack::damaged;
use super::table::{PAGE_BYTES, Spill};
use crate::{Control, Result};

/// This many runs of one size are merged into one. Each takes a page of memory while it is read.
const FAN_IN: usize = 12;
/// The bytes for a record in memory besides its packed value.
const RECORD_BYTES: usize = 128;
/// A refresh fills about this many piles at once.
const PILES: usize = 4;
/// Together they may hold one part in so many of the budget, before they spill.
const PILES_SHARE: usize = 8;
/// More memory than this for one pile saves no merge worth having.
const MOST_BUFFER_BYTES: usize = 64 << 20;

/// Hands out the pages of a [`Spill`], and takes them back.
pub struct Pages<'a> {
    spill: &'a dyn Spill,
    free: RefCell<Vec<u64>>,
    count: Cell<u64>,
    /// What one pile may hold in memory.
    buffer_bytes: usize,
    control: &'a Control,
}

impl<'a> Pages<'a> {
    pub fn new(spill: &'a dyn Spill, buffer_bytes: usize, control: &'a Control) -> Self {
        Self { spill, free: RefCell::default(), count: Cell::new(0), buffer_bytes, control }
    }

    /// For the piles of one refresh. It claims their share of what is left of the budget.
    pub fn within_budget(spill: &'a dyn Spill, control: &'a Control) -> Result<Self> {
        let buffer_bytes =
            (control.available() as usize / PILES_SHARE / PILES).min(MOST_BUFFER_BYTES);
        control.claim(PILES * buffer_bytes)?;
        Ok(Self::new(spill, buffer_bytes, control))
    }

    fn store(&self, page: &[u8; PAGE_BYTES]) -> u64 {
        let reused = self.free.borrow_mut().pop();
        let number = reused.unwrap_or_else(|| self.count.replace(self.count.get() + 1));
        self.spill.write_page(number, page);
        number
    }
}

/// Records in order, on pages and a tail that does not fill one.
struct Run<'a> {
    pages: &'a Pages<'a>,
    numbers: Vec<u64>,
    tail: Vec<u8>,
    records: usize,
    /// How often it has been merged.
    level: u32,
}

impl<'a> Run<'a> {
    fn new(pages: &'a Pages<'a>, level: u32) -> Self {
        Self { pages, numbers: Vec::new(), tail: Vec::new(), records: 0, level }
    }

    fn push(&mut self, key: &impl Serialize, value: &[u8]) {
        for field in [&packed(key)[..], value] {
            self.tail.extend((field.len() as u32).to_le_bytes());
            self.tail.extend(field);
        }
        self.records += 1;
        let (full, rest) = self.tail.as_chunks::<PAGE_BYTES>();
        self.numbers.extend(full.iter().map(|page| self.pages.store(page)));
        if !full.is_empty() {
            self.tail = rest.to_vec();
        }
    }

    fn records<K: DeserializeOwned>(&self) -> impl Iterator<Item = Result<(K, Vec<u8>)>> {
        let (mut page, mut next, mut at) = (Box::new([0; PAGE_BYTES]), 0, PAGE_BYTES);
        let mut take = move |count: usize| {
            let mut bytes = Vec::with_capacity(count);
            while bytes.len() < count {
                if at == PAGE_BYTES {
                    match self.numbers.get(next) {
                        Some(&number) => self.pages.spill.read_page(number, &mut page),
                        None => page[..self.tail.len()].copy_from_slice(&self.tail),
                    }
                    (next, at) = (next + 1, 0);
                }
                let end = PAGE_BYTES.min(at + count - bytes.len());
                bytes.extend(&page[at..end]);
                at = end;
            }
            bytes
        };
        let mut field = move || {
            let length = take(4).try_into().map_or(0, u32::from_le_bytes);
            take(length as usize)
        };
        (0..self.records).map(move |_| Ok((unpacked(&field())?, field())))
    }
}

impl Drop for Run<'_> {
    fn drop(&mut self) {
        self.pages.free.borrow_mut().append(&mut self.numbers);
    }
}

fn packed(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).unwrap_or_default()
}

fn unpacked<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|_| damaged())
}

/// Values that come out in the order of their keys, as often as they are asked for.
pub struct Pile<'a, K, V> {
    pages: &'a Pages<'a>,
    runs: Vec<Run<'a>>,
    /// The greatest key of the last run.
    last: Option<K>,
    buffer: Vec<(K, Vec<u8>)>,
    buffered_bytes: usize,
    count: usize,
    values: PhantomData<V>,
}

impl<'a, K, V> Pile<'a, K, V>
where
    K: Ord + Clone + Serialize + DeserializeOwned,
    V: Serialize + DeserializeOwned,
{
    pub fn new(pages: &'a Pages<'a>) -> Self {
        let (runs, buffer) = Default::default();
        Self { pages, runs, last: None, buffer, buffered_bytes: 0, count: 0, values: PhantomData }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    pub fn push(&mut self, key: K, value: &V) -> Result<()> {
        self.pages.control.check()?;
        let mut bytes = packed(value);
        bytes.shrink_to_fit();
        self.buffered_bytes += RECORD_BYTES + bytes.len();
        self.buffer.push((key, bytes));
        self.count += 1;
        if self.buffered_bytes > self.pages.buffer_bytes { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.sort_by(|a, b| a.0.cmp(&b.0));
        self.buffered_bytes = 0;
        // Records that come in order stay one run.
        if self.last.as_ref().is_none_or(|last| buffer[0].0 < *last) {
            self.merge_runs()?;
            self.runs.push(Run::new(self.pages, 0));
        }
        if let Some(run) = self.runs.last_mut() {
            buffer.iter().for_each(|(key, value)| run.push(key, value));
        }
        self.last = buffer.pop().map(|record| record.0);
        Ok(())
    }

    fn merge_runs(&mut self) -> Result<()> {
        while let Some(first) = self.runs.len().checked_sub(FAN_IN)
            && self.runs[first].level == self.runs[self.runs.len() - 1].level
        {
            let parts = self.runs.split_off(first);
            let mut merged = Run::new(self.pages, parts[0].level + 1);
            for record in self.merged(&parts, &[]) {
                let (key, value) = record?;
                merged.push(&key, &value);
            }
            self.runs.push(merged);
        }
        Ok(())
    }

    fn merged<'b>(
        &'b self,
        runs: &'b [Run],
        buffer: &'b [(K, Vec<u8>)],
    ) -> impl Iterator<Item = Result<(K, Vec<u8>)>> + 'b {
        type Source<'b, K> = Box<dyn Iterator<Item = Result<(K, Vec<u8>)>> + 'b>;
        let mut sorted: Vec<&(K, Vec<u8>)> = buffer.iter().collect();
        sorted.sort_by(|a, b| a.0.cmp(&b.0));
        let mut sources: Vec<Source<K>> =
            runs.iter().map(|run| Box::new(run.records()) as _).collect();
        sources.push(Box::new(sorted.into_iter().cloned().map(Ok)));
        // The sources whose next record is not in the heap yet.
        let (mut heap, mut due) = (BinaryHeap::new(), (0..sources.len()).collect::<Vec<_>>());
        let mut next = move || {
            self.pages.control.check()?;
            while let Some(source) = due.pop() {
                let record = sources[source].next().transpose()?;
                heap.extend(record.map(|(key, value)| Reverse((key, source, value))));
            }
            Ok(heap.pop().map(|Reverse((key, source, value))| {
                due.push(source);
                (key, value)
            }))
        };
        std::iter::from_fn(move || next().transpose())
    }

    /// Equal keys come in the order in which they were pushed.
    pub fn iter(&self) -> impl Iterator<Item = Result<(K, V)>> + '_ {
        self.merged(&self.runs, &self.buffer)
            .map(|record| record.and_then(|(key, value)| Ok((key, unpacked(&value)?))))
    }

    pub fn keys(&self) -> impl Iterator<Item = Result<K>> + '_ {
        self.merged(&self.runs, &self.buffer).map(|record| record.map(|(key, _)| key))
    }

    pub fn values(&self) -> impl Iterator<Item = Result<V>> + '_ {
        self.iter().map(|record| record.map(|(_, value)| value))
    }
}

/// Gives `work` the `items` in lists whose `size` is about `most`.
pub fn in_chunks<T>(
    items: impl Iterator<Item = Result<T>>,
    most: usize,
    size: impl Fn(&T) -> usize,
    mut work: impl FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    let (mut chunk, mut filled) = (Vec::new(), 0);
    for item in items {
        let item = item?;
        if filled + size(&item) > most && !chunk.is_empty() {
            work(std::mem::take(&mut chunk))?;
            filled = 0;
        }
        filled += size(&item);
        chunk.push(item);
    }
    if chunk.is_empty() { Ok(()) } else { work(chunk) }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Spill for RefCell<Vec<[u8; PAGE_BYTES]>> {
        fn write_page(&self, number: u64, page: &[u8; PAGE_BYTES]) {
            match self.borrow_mut() {
                mut pages if number as usize == pages.len() => pages.push(*page),
                mut pages => pages[number as usize] = *page,
            }
        }

        fn read_page(&self, number: u64, page: &mut [u8; PAGE_BYTES]) {
            *page = self.borrow()[number as usize];
        }
    }

    #[test]
    fn a_pile_sorts_stably_through_many_merges_and_reuses_its_pages() {
        let (spill, control, mut rng) =
            (RefCell::default(), Control::default(), fastrand::Rng::with_seed(0));
        let pages = Pages::new(&spill, 4000, &control);
        let mut sizes = Vec::new();
        for _ in 0..2 {
            let record = |index: usize| {
                (rng.u16(..900), vec![index as u8; rng.usize(..2 * index % 700 + 1)])
            };
            let mut records: Vec<(u16, Vec<u8>)> = (0..6000).map(record).collect();
            let mut pile = Pile::new(&pages);
            records.iter().for_each(|(key, value)| pile.push(*key, value).unwrap());
            assert!(pile.runs[0].level >= 2);
            records.sort_by_key(|record| record.0);
            assert_eq!(pile.iter().collect::<Result<Vec<_>>>(), Ok(records));
            sizes.push(spill.borrow().len());
        }
        assert!(sizes[1] < sizes[0] * 5 / 4, "{sizes:?}");
    }
}
