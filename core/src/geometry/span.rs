//! Closed intervals on an axis of positions or places, and sorted sets of them.

/// The stretch from `start` to `end`, both included.
#[derive(Debug, Clone, Copy, Default, PartialEq, serde::Serialize, serde::Deserialize)]
#[allow(missing_docs, reason = "the names say it")]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub(crate) fn at(place: f64) -> Self {
        Self { start: place, end: place }
    }

    #[inline]
    pub(crate) fn contains(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// The common part, which is reversed if there is none.
    #[inline]
    pub(crate) fn meet(self, other: Self) -> Self {
        Self { start: self.start.max(other.start), end: self.end.min(other.end) }
    }

    #[inline]
    pub(crate) fn hull(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    /// From its start to its end.
    #[inline]
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    pub(crate) fn middle(self) -> f64 {
        (self.start + self.end) / 2.0
    }
}

/// Sorts `spans` and joins those that touch, which makes them a set.
pub(crate) fn merge(spans: &mut Vec<Span>) {
    spans.sort_by(|a, b| a.start.total_cmp(&b.start));
    spans.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
}

/// The member of `set` that holds `place`.
#[inline]
pub(crate) fn containing(set: &[Span], place: f64) -> Option<Span> {
    set.get(set.partition_point(|span| span.end < place))
        .copied()
        .filter(|span| span.start <= place)
}

/// The members of `set` that share more than a point with `span`.
pub(crate) fn overlapping(set: &[Span], span: Span) -> impl Iterator<Item = Span> + '_ {
    let first = set.partition_point(|other| other.end <= span.start);
    set[first..].iter().copied().take_while(move |other| other.start < span.end)
}

/// The parts of the set `spans` that lie in the set `bounds`, single points left out.
pub(crate) fn clip(spans: &[Span], bounds: &[Span]) -> Vec<Span> {
    let parts =
        spans.iter().flat_map(|&span| overlapping(bounds, span).map(move |bound| span.meet(bound)));
    parts.filter(|part| part.start < part.end).collect()
}

/// The parts of the set `spans` that lie outside the set `covered`.
pub(crate) fn subtract(spans: &[Span], covered: &[Span]) -> Vec<Span> {
    let mut rest = Vec::new();
    for &span in spans {
        let mut start = span.start;
        for hole in overlapping(covered, span) {
            if start < hole.start {
                rest.push(Span { start, end: hole.start });
            }
            start = hole.end;
        }
        if start < span.end {
            rest.push(Span { start, end: span.end });
        }
    }
    rest
}

/// What `spans` leave of `parts`, in order. A part may be a single point.
pub(crate) fn uncovered(
    parts: impl Iterator<Item = Span>,
    spans: impl Iterator<Item = Span>,
) -> Vec<Span> {
    let mut covered = spans.collect();
    merge(&mut covered);
    let gaps_of = |part: Span| {
        if part.start == part.end && containing(&covered, part.start).is_none() {
            return vec![part];
        }
        let mut gaps = subtract(&[part], &covered);
        merge(&mut gaps);
        gaps
    };
    parts.flat_map(gaps_of).collect()
}

/// The indices of the fewest of `spans` that cover what they all do, in order. Ties go to the first.
pub(crate) fn fewest_covering(spans: &[Span]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..spans.len()).collect();
    order.sort_by(|&a, &b| spans[a].start.total_cmp(&spans[b].start));
    let (mut chosen, mut rest, mut reach) = (Vec::new(), &order[..], f64::NEG_INFINITY);
    while let Some(&first) = rest.first() {
        let from = reach.max(spans[first].start);
        let (begun, later) = rest.split_at(rest.partition_point(|&span| spans[span].start <= from));
        let farthest = begun
            .iter()
            .copied()
            .min_by(|&a, &b| spans[b].end.total_cmp(&spans[a].end).then(a.cmp(&b)));
        if let Some(span) = farthest.filter(|&span| spans[span].end > reach) {
            chosen.push(span);
            reach = spans[span].end;
        }
        rest = later;
    }
    chosen
}
