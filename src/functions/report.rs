//! The page of `subtraj_report`, put together from `report/`.

use subtraj_core::Result;

use crate::postgres::{Call, Value, sql_function};

sql_function!(subtraj_page => page);

fn page(_: &Call) -> Result<Value> {
    let page = include_str!("../../report/page.html")
        .replace("/*STYLE*/", include_str!("../../report/style.css"))
        .replace(
            "/*SCRIPT*/",
            concat!(
                include_str!("../../report/data.js"),
                include_str!("../../report/map.js"),
                include_str!("../../report/panel.js")
            ),
        );
    Ok(Value::Text(page))
}
