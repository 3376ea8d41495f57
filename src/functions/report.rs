//! The page of `subtraj_report`, put together from `report/`.

use subtraj_core::Result;

use crate::postgres::{Call, Value, sql_function};

sql_function!(subtraj_page => page);

const STYLE: &str = concat!(
    include_str!(concat!(env!("OUT_DIR"), "/leaflet.css")),
    include_str!("../../report/style.css")
);
const LIBRARY: &str = include_str!(concat!(env!("OUT_DIR"), "/leaflet.js"));
/// They share one scope, and each may use those before it as it loads.
const SCRIPT: &str = concat!(
    include_str!("../../report/data.js"),
    include_str!("../../report/text.js"),
    include_str!("../../report/words.js"),
    include_str!("../../report/charts.js"),
    include_str!("../../report/readout.js"),
    include_str!("../../report/lists.js"),
    include_str!("../../report/drives.js"),
    include_str!("../../report/order.js"),
    include_str!("../../report/legend.js"),
    include_str!("../../report/terms.js"),
    include_str!("../../report/base.js"),
    include_str!("../../report/map.js"),
    include_str!("../../report/route.js"),
    include_str!("../../report/page.js")
);

fn page(_: &Call) -> Result<Value> {
    let page = include_str!("../../report/page.html")
        .replace("/*STYLE*/", STYLE)
        .replace("/*SCRIPT*/", SCRIPT)
        .replace("/*LIBRARY*/", LIBRARY);
    Ok(Value::Text(page))
}
