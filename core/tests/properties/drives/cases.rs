//! Cases in which a person would name the drives at a glance.

use fastrand::Rng;

use super::*;

const STRAIGHT: &[Corner] = &[(0.0, 0.0), (10_000.0, 0.0)];
const BACK: &[Corner] = &[(10_000.0, 0.0), (0.0, 0.0)];
const RING: &[Corner] = &[(0.0, 0.0), (2000.0, 0.0), (2000.0, 2000.0), (0.0, 2000.0), (0.0, 0.0)];

/// Checks the route and the share of each drive, at several rates of noisy fixes.
#[track_caller]
fn assert_drives(routes: &[&[Corner]], journey: &Journey, expected: &[(usize, f64)]) {
    let map = map_of(routes);
    for interval in [1.0, 7.0, 30.0, 70.0] {
        let mut fixes = journey.fixes(interval);
        shake(&mut fixes, 15.0, &mut Rng::with_seed(1));
        let drives = drives_of(&map, &timed(fixes));
        let found: Vec<_> = drives.iter().map(|drive| (drive.route, drive.share())).collect();
        let agrees =
            |(&(route, share), &(true_route, true_share)): (&(usize, f64), &(usize, f64))| {
                // Only where a vehicle leaves its route can the way to the next fix be lost.
                let lost = if true_share == 1.0 { 0.0 } else { 2.0 * SPEED * interval + 100.0 };
                route == true_route
                    && (share - true_share).abs() <= lost / length(map.line(route).vertices())
            };
        assert!(
            found.len() == expected.len() && found.iter().zip(expected).all(agrees),
            "{interval} s: {found:?}"
        );
        assert!(drives.iter().all(|drive| drive.deviations.is_empty()), "{interval} s: {drives:?}");
    }
}

#[track_caller]
fn assert_way_length(drive: &Drive, trajectory: &Trajectory, map: &RouteMap, expected: f64) {
    let driven = length(drive.way(trajectory, map, &Control::default()).unwrap().vertices());
    assert!((driven - expected).abs() < 1e-6, "{driven}");
}

#[test]
fn a_wild_fix_does_not_break_a_drive() {
    let mut fixes = Journey::along(STRAIGHT).fixes(20.0);
    fixes[25].y = 5e6;
    let drives = drives_of(&map_of(&[STRAIGHT]), &timed(fixes));
    assert!(drives.len() == 1 && drives[0].deviations[0].distance == 5e6, "{drives:?}");
}

#[test]
fn two_fixes_at_the_ends_of_a_route_are_a_drive() {
    let drives = drives_of(&map_of(&[STRAIGHT]), &timed(Journey::along(STRAIGHT).fixes(1000.0)));
    assert_eq!(
        (drives.len(), drives[0].share(), drives[0].times().unwrap().length()),
        (1, 1.0, 1000.0)
    );
}

#[test]
fn a_route_of_a_few_tolerances_is_driven() {
    let short: &[Corner] = &[(0.0, 0.0), (150.0, 0.0)];
    let drives = drives_of(&map_of(&[short]), &timed(Journey::along(short).fixes(1.0)));
    assert_eq!((drives.len(), drives[0].share()), (1, 1.0));
}

#[test]
fn the_way_back_is_no_drive_of_the_way_out() {
    assert_drives(&[STRAIGHT], &Journey::along(BACK), &[]);
    let there_and_back = Journey::along(STRAIGHT).drive(BACK).wait(300.0).drive(STRAIGHT);
    assert_drives(&[BACK, STRAIGHT], &there_and_back, &[(1, 1.0), (0, 1.0), (1, 1.0)]);
}

#[test]
fn a_loop_driven_three_times_gives_three_drives() {
    assert_drives(&[RING], &Journey::along(RING).drive(RING).drive(RING), &[(0, 1.0); 3]);
}

#[test]
fn a_route_that_crosses_itself_or_doubles_back_is_one_drive() {
    let eight: &[Corner] =
        &[(0.0, 0.0), (3000.0, 0.0), (3000.0, 1500.0), (1500.0, 1500.0), (1500.0, -2000.0)];
    let spur: &[Corner] =
        &[(0.0, 0.0), (2000.0, 0.0), (2000.0, 1200.0), (2000.0, 0.0), (5000.0, 0.0)];
    let round_trip: &[Corner] = &[(0.0, 0.0), (4000.0, 0.0), (0.0, 0.0)];
    for route in [eight, spur, round_trip] {
        assert_drives(&[route], &Journey::along(route), &[(0, 1.0)]);
    }
    assert_drives(&[round_trip], &Journey::along(round_trip).drive(round_trip), &[(0, 1.0); 2]);
}

#[test]
fn a_short_turn_is_part_of_each_direction() {
    let journey = Journey::along(&[(0.0, 0.0), (6000.0, 0.0), (0.0, 0.0)]);
    assert_drives(&[STRAIGHT, BACK], &journey, &[(0, 0.6), (1, 0.6)]);
}

#[test]
fn a_trunk_goes_to_the_branch_that_follows_it() {
    let short: &[Corner] = &[(0.0, 0.0), (5000.0, 0.0), (5000.0, 1000.0)];
    let long: &[Corner] = &[(0.0, 0.0), (5000.0, 0.0), (5000.0, -7500.0)];
    let trunk = &short[..2];
    for (index, route) in [short, long, trunk].into_iter().enumerate() {
        assert_drives(&[short, long, trunk], &Journey::along(route), &[(index, 1.0)]);
    }
    let cut_short = Journey::along(trunk).drive(&[(5000.0, -1000.0)]);
    assert_drives(&[short, long, trunk], &cut_short, &[(1, 0.48)]);
}

#[test]
fn one_route_beats_the_two_that_make_it_up() {
    for scale in [100.0, 5000.0] {
        let corners = [(0.0, 0.0), (scale, 0.0), (2.0 * scale, 0.0)];
        let map = map_of(&[&corners[..2], &corners[1..], &corners]);
        let drives = drives_of(&map, &timed(Journey::along(&corners).fixes(1.0)));
        assert_eq!(Vec::from_iter(drives.iter().map(|drive| drive.route)), [2]);
    }
}

#[test]
fn the_nearer_of_two_roads_wins_and_the_first_of_two_equal_ones() {
    let beside: &[Corner] = &[(0.0, 35.0), (10_000.0, 35.0)];
    assert_drives(&[RING, beside, STRAIGHT, STRAIGHT], &Journey::along(STRAIGHT), &[(2, 1.0)]);
}

#[test]
fn a_stay_of_hours_is_outside_a_drive_at_its_ends_and_inside_on_the_way() {
    const HOURS: f64 = 3.0 * 3600.0;
    let journey = Journey::from(STRAIGHT[0]).wait(HOURS).drive(&[(4000.0, 0.0)]).wait(HOURS);
    let journey = journey.drive(&STRAIGHT[1..]).wait(HOURS);
    assert_drives(&[STRAIGHT, BACK], &journey, &[(0, 1.0)]);
    let times = drives_of(&map_of(&[STRAIGHT]), &timed(journey.fixes(70.0)))[0].times().unwrap();
    assert!(
        (times.start - HOURS).abs() < 1.0 && (times.length() - HOURS - 1000.0).abs() < 1.0,
        "{times:?}"
    );
}

#[test]
fn hours_in_a_depot_end_a_drive() {
    let journey = Journey::along(&[(0.0, 0.0), (5000.0, 0.0), (5000.0, 300.0)]).wait(4.0 * 3600.0);
    assert_drives(&[STRAIGHT], &journey.drive(&[(5000.0, 0.0), STRAIGHT[1]]), &[(0, 0.5); 2]);
}

#[test]
fn hours_of_silence_end_a_drive_unless_they_are_the_usual_interval() {
    let (map, mut fixes) = (map_of(&[STRAIGHT]), Journey::along(STRAIGHT).fixes(50.0));
    fixes.retain(|fix| !(400.0..600.0).contains(&fix.m));
    fixes.iter_mut().filter(|fix| fix.m >= 600.0).for_each(|fix| fix.m += 5000.0);
    assert_eq!(drives_of(&map, &timed(fixes)).len(), 2);
    let drifting =
        Journey::from(STRAIGHT[0]).drive_at(0.05, &[(8000.0, 0.0)]).drive_at(0.01, &STRAIGHT[1..]);
    assert_eq!(drives_of(&map, &timed(drifting.fixes(40_000.0)))[0].share(), 1.0);
}

#[test]
fn a_layover_beside_the_terminal_is_no_deviation() {
    let journey = Journey::along(&[(0.0, 0.0), (0.0, 120.0)]).wait(600.0).drive(STRAIGHT);
    for interval in [5.0, 60.0] {
        let drives = drives_of(&map_of(&[STRAIGHT]), &timed(journey.fixes(interval)));
        assert!(drives.len() == 1 && drives[0].deviations.is_empty(), "{drives:?}");
        assert!((drives[0].times().unwrap().start - 624.0).abs() <= interval, "{drives:?}");
    }
}

#[test]
fn a_layover_near_an_end_is_outside_the_drive_and_a_red_light_is_not() {
    for (seconds, start, run_time) in [(90.0, 0.0, 1180.0), (600.0, 620.0, 960.0)] {
        let journey =
            Journey::along(&[STRAIGHT[0], (200.0, 0.0)]).wait(seconds).drive(&[(9800.0, 0.0)]);
        let fixes = journey.wait(seconds).drive(&STRAIGHT[1..]).fixes(10.0);
        let times = drives_of(&map_of(&[STRAIGHT]), &timed(fixes))[0].times().unwrap();
        assert_eq!((times.start, times.length()), (start, run_time));
    }
}

#[test]
fn fixes_that_step_back_change_nothing() {
    let mut fixes = Journey::along(STRAIGHT).fixes(20.0);
    for (fix, back) in [(7, 230.0), (15, 600.0), (30, 3000.0), (31, 3000.0)] {
        fixes[fix].x -= back;
    }
    let (map, trajectory) = (map_of(&[STRAIGHT, BACK]), timed(fixes));
    let drives = drives_of(&map, &trajectory);
    assert!(drives.len() == 1 && drives[0].share() == 1.0 && drives[0].deviations.is_empty());
    assert_way_length(&drives[0], &trajectory, &map, 10_000.0);
}

#[test]
fn a_silence_round_two_corners_is_no_deviation() {
    let bend: &[Corner] = &[(0.0, 0.0), (4000.0, 0.0), (4000.0, 400.0), (0.0, 400.0)];
    let mut fixes = Journey::along(bend).fixes(10.0);
    fixes.retain(|fix| !(270.0..570.0).contains(&fix.m));
    let (map, trajectory) = (map_of(&[bend]), timed(fixes));
    let drives = drives_of(&map, &trajectory);
    assert!(drives.len() == 1 && drives[0].share() == 1.0 && drives[0].deviations.is_empty());
    assert_way_length(&drives[0], &trajectory, &map, 8400.0);
}

#[test]
fn a_shortcut_too_quick_for_the_route_is_left_out_of_the_share() {
    let spur: &[Corner] =
        &[(0.0, 0.0), (4000.0, 0.0), (4000.0, 1000.0), (4000.0, 0.0), (8000.0, 0.0)];
    assert_drives(&[spur], &Journey::along(&[spur[0], spur[4]]), &[(0, 0.8)]);
}

#[test]
fn a_detour_along_another_route_is_a_deviation() {
    let other: &[Corner] = &[(-5000.0, 300.0), (15_000.0, 300.0)];
    let corners =
        [(0.0, 0.0), (4000.0, 0.0), (4000.0, 300.0), (6000.0, 300.0), (6000.0, 0.0), STRAIGHT[1]];
    let trajectory = timed(Journey::along(&corners).fixes(10.0));
    for min_share in [0.0, DEFAULT_MIN_SHARE, 0.7] {
        let routes: &[&[Corner]] = if min_share == 0.0 { &[STRAIGHT] } else { &[STRAIGHT, other] };
        let map = map_with(routes, 50.0, min_share);
        let [drive] = &drives_of(&map, &trajectory)[..] else { panic!("not one drive") };
        let [deviation] = drive.deviations[..] else { panic!("not one deviation") };
        assert_eq!((drive.share(), deviation.fixes, deviation.distance), (0.8, 25, 300.0));
        assert_way_length(drive, &trajectory, &map, 10_600.0);

        let timings = map.sections(0, 1000.0).unwrap().timings(drive, &Control::default()).unwrap();
        assert_eq!(
            Vec::from_iter(timings.iter().map(|timing| timing.section)),
            [0, 1, 2, 3, 6, 7, 8, 9]
        );
        assert!(timings.iter().all(|timing| (timing.times.length() - 100.0).abs() < 1e-6));
    }
}

#[test]
fn min_share_decides_which_parts_of_a_route_are_drives() {
    let trajectory = timed(Journey::along(&[(1000.0, 0.0), (2000.0, 0.0)]).fixes(10.0));
    let count = |min_share| drives_of(&map_with(&[STRAIGHT], 50.0, min_share), &trajectory).len();
    assert_eq!([0.0, 0.09, 0.11, 1.0].map(count), [1, 1, 0, 0]);
}

#[test]
fn without_a_clock_there_are_drives_but_no_times() {
    let mut fixes = Journey::from(STRAIGHT[0]).wait(100.0).drive(STRAIGHT).fixes(20.0);
    for clock in [0.0, f64::NAN, -1.0] {
        fixes.iter_mut().enumerate().for_each(|(index, fix)| fix.m = clock * index as f64);
        let drives = drives_of(&map_of(&[STRAIGHT]), &timed(fixes.clone()));
        assert_eq!(
            (drives[0].span().start, drives[0].span().end, drives[0].times()),
            (6.0, 56.0, None)
        );
    }
}

#[test]
fn any_fixes_give_well_formed_drives() {
    let mut rng = Rng::with_seed(2);
    let mut found = 0;
    for _ in 0..20_000 {
        let step = [20.0, 60.0, 500.0][rng.usize(..3)];
        let corner = |rng: &mut Rng| (f64::from(rng.u8(..4)) * step, f64::from(rng.u8(..3)) * step);
        let mut route =
            || (0..rng.usize(1..6)).map(|_| corner(&mut rng)).chain([(step / 2.0, 0.0)]).collect();
        let routes: [Vec<Corner>; 2] = [route(), route()];
        let mut trajectory = timed(Vec::new());
        for _ in 0..rng.usize(1..3) {
            let mut m = 0.0;
            trajectory.push_part((0..rng.usize(1..14)).map(|_| {
                let (x, y) = corner(&mut rng);
                m += [0.0, 1.0, 30.0, 30.0, 9000.0][rng.usize(..5)];
                Vertex { x, y, z: 0.0, m }
            }));
        }
        let map = map_with(&[&routes[0], &routes[1]], 50.0, [0.0, 0.25][rng.usize(..2)]);
        found += drives_of(&map, &trajectory).len();
    }
    assert!(found > 10_000, "{found}");
}
