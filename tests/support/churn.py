"""Sources of jobs in several forms, and random writes to them.

The rows are in the table `stored`, and a job reads `source`, which is that table or a view of it. `other_source`
and the columns named `other_` are there for a job to be altered to.
"""

from collections.abc import Callable
from random import Random

from tests.support.server import Db

FORMS = ("table", "partitions", "view")
# A script of statements that change a source.
Write = Callable[[], str]


class Source:
    """What lines and pings have in common. Each row has a `batch`, by which partitions are made."""

    columns: str
    inserted: str
    index: str
    # Of the rows in `other_source`.
    other_rows = "true"
    storage = ""

    def __init__(self, db: Db, form: str, random: Random) -> None:
        self.form, self.random = form, random
        self.attached: list[str] = []
        self.name = "source" if form == "view" else "stored"
        if form == "partitions":
            db.run(f"""
                CREATE TABLE stored (batch integer DEFAULT 0, {self.columns}) PARTITION BY LIST (batch);
                CREATE TABLE rest PARTITION OF stored DEFAULT {self.storage}""")
        else:
            db.run(f"CREATE TABLE stored (batch integer DEFAULT 0, {self.columns}) {self.storage}")
        db.run(f"CREATE INDEX ON stored ({self.index})")
        self.batches = 0

    def create_views(self, owner: Db) -> None:
        """In the view, a batch appears when `released` gets a row, with no write to `stored`."""
        owner.run("""
            CREATE TABLE released AS SELECT 0 AS batch;
            CREATE VIEW source AS SELECT stored.* FROM stored JOIN released USING (batch)""")
        owner.run(f"CREATE VIEW other_source AS SELECT * FROM {self.name} WHERE {self.other_rows}")

    def insert(self, rows: str) -> str:
        return f"INSERT INTO stored ({self.inserted}) {rows}"

    def load_aside(self, rows: str) -> str:
        """Has the rows appear at once, in the way that is peculiar to the form."""
        self.batches += 1
        batch, table = self.batches, f"batch_{self.batches}"
        filling = f"(batch, {self.inserted}) SELECT {batch}, * FROM ({rows}) loaded"
        if self.form != "partitions":
            return f"INSERT INTO stored {filling}; INSERT INTO released VALUES ({batch})"
        self.attached.append(table)
        return f"""
            CREATE TABLE {table} (LIKE stored INCLUDING ALL); INSERT INTO {table} {filling};
            ALTER TABLE stored ATTACH PARTITION {table} FOR VALUES IN ({batch})"""

    def reload(self) -> str:
        return f"""
            CREATE TEMP TABLE kept ON COMMIT DROP AS SELECT batch, {self.inserted} FROM stored; TRUNCATE stored;
            INSERT INTO stored (batch, {self.inserted}) TABLE kept"""

    def reset_statistics(self) -> str:
        return "SELECT pg_stat_reset()"

    def analyze(self) -> str:
        return "ANALYZE stored"

    def writes(self) -> list[Write]:
        return [self.reload, self.reset_statistics, self.analyze]


class Lines(Source):
    """Generated trips. A bad one has no place on any map."""

    columns = """id integer, geom geometry(LineStringM, 32631), weight float8,
        other_id integer GENERATED ALWAYS AS (id + 1) STORED,
        other_geom geometry(LineStringM, 32631) GENERATED ALWAYS AS (ST_Translate(geom, 60, 0)) STORED,
        other_weight float8 GENERATED ALWAYS AS (4 - weight) STORED"""
    inserted = "id, geom, weight"
    index = "id"
    other_rows = "id % 5 <> 0"
    is_bad = "ST_XMax(geom) > 1e15"
    last_id = 0

    def trips(self, count: int, side: int = 3, east: int = 0) -> str:
        first, self.last_id = self.last_id + 1, self.last_id + count
        return f"""SELECT id, ST_Translate(geom, {east}, 0), 1 + id % 3
            FROM road_trips({first}, {self.last_id}, {side})"""

    def some(self) -> str:
        """A condition that a few rows meet, or a third of them."""
        divisor = self.random.choice([3, 11, 29])
        return f"id % {divisor} = {self.random.randrange(divisor)}"

    def fill(self) -> str:
        return self.insert(self.trips(50))

    def add(self) -> str:
        return self.insert(self.trips(self.random.randint(1, 6), self.random.choice([3, 4])))

    def add_town(self) -> str:
        return self.load_aside(self.trips(15, east=self.random.choice([0, 9000])))

    def withdraw_town(self) -> str:
        if self.attached:
            return f"ALTER TABLE stored DETACH PARTITION {self.attached.pop()}"
        table = "released" if self.form == "view" else "stored"
        return f"DELETE FROM {table} WHERE batch > 0"

    def add_bad(self) -> str:
        return self.insert(
            f"SELECT id, ST_Scale(geom, 1e12, 1), 1 FROM ({self.trips(1)}) trip(id, geom)"
        )

    def replace(self) -> str:
        """This also mends bad rows."""
        shift = self.random.randrange(1000)
        return f"UPDATE stored SET geom = road_trip(id + {shift}, 3) WHERE {self.some()}"

    def turn_round(self) -> str:
        return f"UPDATE stored SET geom = ST_Reverse(geom) WHERE {self.some()}"

    def blank(self) -> str:
        return f"UPDATE stored SET geom = NULL WHERE id = {self.random.randint(1, self.last_id)}"

    def weigh(self) -> str:
        return f"UPDATE stored SET weight = {self.random.randint(0, 4)} WHERE {self.some()}"

    def touch(self) -> str:
        return f"UPDATE stored SET id = id WHERE {self.some()}"

    def delete(self) -> str:
        return f"DELETE FROM stored WHERE {self.some()}"

    def start_over(self) -> str:
        self.last_id = self.random.randrange(20)
        return f"TRUNCATE stored; {self.fill()}"

    def writes(self) -> list[Write]:
        inserts = [self.add, self.add_town, self.add_bad]
        updates = [self.replace, self.turn_round, self.blank, self.weigh, self.touch]
        deletes = [self.delete, self.withdraw_town, self.start_over]
        return [*super().writes(), *inserts, *updates, *deletes]


MINUTES_A_DAY = 1440


class Pings(Source):
    """Vans that drive for 40 minutes and park for 20, with a ping a minute. A bad ping has no position.

    Each van has a clock of its own, and some are days behind. Only a van's last two hours are
    ever changed, which is within `lateness`.
    """

    columns = """van integer, minute integer, spot geometry(Point, 32631), "time" timestamptz,
        other_van integer GENERATED ALWAYS AS (van + 1) STORED,
        other_time timestamptz GENERATED ALWAYS AS (to_timestamp(1600000000 + 90 * minute)) STORED,
        other_spot geometry(Point, 32631) GENERATED ALWAYS AS (ST_Translate(spot, 60, 0)) STORED"""
    inserted = "van, minute, time, spot"
    index = "van, time"
    is_bad = "spot IS NULL"
    # Nearly empty pages make a few pings a table of 20 MB, for which the planner takes the index.
    storage = "WITH (fillfactor = 10)"

    def __init__(self, db: Db, form: str, random: Random) -> None:
        super().__init__(db, form, random)
        # The last minute of each van.
        self.clocks: list[int] = []

    def pings(self, van: int, first: int, last: int, holes: bool = False) -> str:
        return f"""
            SELECT {van}, minute, to_timestamp(1700000000 + 60 * minute), ST_Point(
                500000 + 300 * abs(minute / 60 % 2 * 40 - least(minute % 60, 40)), 5000000 + 1000 * {van}, 32631)
            FROM generate_series({first}, {last}) minute WHERE (NOT {holes} OR minute % 97 > 14)"""

    def go_on(self, van: int, minutes: int) -> str:
        self.clocks[van] += minutes
        return self.pings(van, self.clocks[van] - minutes + 1, self.clocks[van], holes=True)

    def new_van(self, days: int) -> str:
        self.clocks.append(0)
        return self.go_on(len(self.clocks) - 1, days * MINUTES_A_DAY)

    def any_van(self) -> int:
        return self.random.randrange(len(self.clocks))

    def lately(self, van: int) -> str:
        """A condition that a few of a van's latest pings meet."""
        last = self.clocks[van] - self.random.randrange(100)
        return f"van = {van} AND minute BETWEEN {last - self.random.randrange(20)} AND {last}"

    def fill(self) -> str:
        return ";".join(self.insert(self.new_van(days)) for days in (9, 2, 1))

    def drive(self) -> str:
        return self.insert(self.go_on(self.any_van(), self.random.randint(1, 200)))

    def upload_backlog(self) -> str:
        slowest = self.clocks.index(min(self.clocks))
        return self.insert(self.go_on(slowest, MINUTES_A_DAY + self.random.randrange(300)))

    def add_van(self) -> str:
        return self.load_aside(self.new_van(1))

    def fill_holes(self) -> str:
        van = self.any_van()
        rows = self.pings(van, self.clocks[van] - 110, self.clocks[van])
        return self.insert(
            f"{rows} AND minute NOT IN (SELECT minute FROM stored WHERE van = {van})"
        )

    def send_again(self) -> str:
        return self.insert(
            f"SELECT {self.inserted} FROM stored WHERE {self.lately(self.any_van())}"
        )

    def move(self) -> str:
        return f"UPDATE stored SET spot = ST_Translate(spot, 0, 200) WHERE {self.lately(self.any_van())}"

    def add_bad(self) -> str:
        van = self.any_van()
        self.clocks[van] += 1
        ping = self.pings(van, self.clocks[van], self.clocks[van])
        return self.insert(f"SELECT van, minute, time, NULL FROM ({ping}) ping(van, minute, time)")

    def writes(self) -> list[Write]:
        inserts = [self.drive, self.drive, self.upload_backlog, self.add_van, self.add_bad]
        corrections = [self.fill_holes, self.send_again, self.move]
        return [*super().writes(), *inserts, *corrections]
