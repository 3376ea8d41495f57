"""How near shapes come to the truth."""

from bench.measure import Bench, header, row
from tests.support.shapes import create_bus_jobs, define_planted_road, score


def real_lines(bench: Bench) -> None:
    """A route job that is given nothing but its source, against the operator's own shapes."""
    header("Pings", "delta", "Routes", "Lines", "Shapes that come back", "Mean F", "On the road")
    for city in ("austin", "washington"):
        create_bus_jobs(bench.db, bench.folder, city)
        bench.db.run(f"SELECT subtraj_refresh('{city}_routes')")
        delta = bench.db.one(
            "SELECT delta FROM subtraj_jobs WHERE job::text = %s", f"{city}_routes"
        )
        for lines in ("centers", "shapes"):
            found = score(bench.db, bench.folder, city, f"SELECT geom FROM {city}_routes_{lines}")
            back = f"{found.come_back} of {found.shapes}"
            row(city, f"{delta:.0f}", found.routes, lines, back, found.mean_f, found.on_road)


def planted_road(bench: Bench) -> None:
    """The lengths of a route and its shape as shares of the road's, and their Fréchet distances from it."""
    define_planted_road(bench.db)
    header("Fixes every, s", "delta", "Route's length", "Shape's", "Route's distance, m", "Shape's")
    for seconds, delta in ((1, 50), (10, 100), (60, 300), (180, 700)):
        figures = bench.db.one(f"""
            SELECT round((ST_Length(route) / ST_Length(road()))::numeric, 3),
                round((ST_Length(shape) / ST_Length(road()))::numeric, 3),
                frechet_distance(route, road())::int, frechet_distance(shape, road())::int
            FROM drives({seconds}) lines, subtraj_routes(lines, {delta}, max_routes => 1),
                subtraj_shape(route, lines, delta) shape""")
        row(seconds, delta, *figures)
