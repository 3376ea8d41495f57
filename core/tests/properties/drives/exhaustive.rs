//! Small street grids, on which every way to name the drives can be tried.
//!
//! The search knows only the promise: explain the most blocks, with the fewest drives.

use fastrand::Rng;

use super::*;

const BLOCK: f64 = 1000.0;

/// A walk that may cross itself and turn back, but drives no block twice in one direction.
fn walk(start: Corner, blocks: usize, rng: &mut Rng) -> Vec<Corner> {
    let mut corners = vec![start];
    for _ in 0..4 * blocks {
        let (x, y) = corners[corners.len() - 1];
        let next = [(x + BLOCK, y), (x - BLOCK, y), (x, y + BLOCK), (x, y - BLOCK)][rng.usize(..4)];
        let is_inside = [next.0, next.1].iter().all(|value| (0.0..=3.0 * BLOCK).contains(value));
        if is_inside
            && corners.len() <= blocks
            && !corners.windows(2).any(|block| block == [(x, y), next])
        {
            corners.push(next);
        }
    }
    corners
}

/// Whether `piece` is a quarter of `route` or more.
fn is_drive(piece: &[Corner], route: &[Corner]) -> bool {
    route.windows(piece.len()).any(|other| other == piece)
        && 4 * (piece.len() - 1) >= route.len() - 1
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Naming {
    unexplained: usize,
    drives: usize,
}

fn best_naming(driven: &[Corner], routes: &[&[Corner]]) -> Naming {
    if driven.len() < 2 {
        return Naming::default();
    }
    let rest = best_naming(&driven[1..], routes);
    let ends = (1..driven.len())
        .filter(|&end| routes.iter().any(|route| is_drive(&driven[..=end], route)));
    let with_drive = ends.map(|end| best_naming(&driven[end..], routes));
    let namings = with_drive.map(|rest| Naming { drives: rest.drives + 1, ..rest });
    namings.fold(Naming { unexplained: rest.unexplained + 1, ..rest }, Naming::min)
}

#[test]
fn the_drives_explain_the_most_with_the_fewest_changes() {
    let (rng, mut with_changes) = (&mut Rng::with_seed(5), 0);
    for case in 0..3000 {
        let routes = [(); 3].map(|()| walk((BLOCK, BLOCK), rng.usize(3..8), rng));
        let routes: Vec<&[Corner]> =
            routes.iter().filter(|route| route.len() > 1).map(Vec::as_slice).collect();
        // The vehicle follows a route that passes by for a while, or else goes anywhere.
        let mut driven = vec![(BLOCK, BLOCK)];
        while driven.len() < 10 {
            let (here, route) = (driven[driven.len() - 1], routes[rng.usize(..routes.len())]);
            match route[..route.len() - 1].iter().position(|&corner| corner == here) {
                Some(from) => driven.extend(route[from + 1..].iter().take(rng.usize(1..8))),
                None => driven.extend(&walk(here, 1, rng)[1..]),
            }
        }
        driven.truncate(10);

        let map = map_with(&routes, 10.0, DEFAULT_MIN_SHARE);
        let drives = drives_of(&map, &timed(Journey::along(&driven).fixes(10.0)));
        let blocks = |drive: &Drive| drive.share() * (routes[drive.route].len() - 1) as f64;
        let explained = drives.iter().map(blocks).sum::<f64>().round() as usize;
        let found = Naming { unexplained: driven.len() - 1 - explained, drives: drives.len() };
        let best = best_naming(&driven, &routes);
        assert!(
            found <= best,
            "case {case}: {found:?}, not {best:?}, for {driven:?} on {routes:?}"
        );
        with_changes += usize::from(drives.len() > 1);
    }
    assert!(with_changes > 2000);
}
