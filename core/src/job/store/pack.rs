//! Values as bytes, for the way to a shard or a parallel worker and back.

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Error, Result};

/// Changes with the layout of what is packed, so that a shard of another version is noticed.
const LAYOUT: u8 = 3;

/// A hash of a trajectory's EWKB. Jobs store it, so it never changes. NULL has 0.
pub fn digest(ewkb: Option<&[u8]>) -> i64 {
    ewkb.map_or(0, |ewkb| xxh3_64(ewkb).cast_signed())
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    (xxh3_64(bytes) as u32).to_le_bytes()
}

pub fn pack(value: &impl Serialize) -> Vec<u8> {
    pack_as(LAYOUT, value)
}

pub fn unpack<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    unpack_as(LAYOUT, bytes).ok_or_else(damaged)
}

/// The number of the layout, the value, and a checksum.
pub fn pack_as(layout: u8, value: &impl Serialize) -> Vec<u8> {
    let mut bytes = postcard::to_extend(value, vec![layout]).unwrap_or_default();
    bytes.extend(checksum(&bytes));
    bytes
}

pub fn unpack_as<T: DeserializeOwned>(layout: u8, bytes: &[u8]) -> Option<T> {
    let (body, _) = bytes.split_last_chunk().filter(|(body, sum)| checksum(body) == **sum)?;
    postcard::from_bytes(body.strip_prefix(&[layout])?).ok()
}

pub fn damaged() -> Error {
    Error::invalid(
        "the state of a refresh is damaged, or from another version",
        "Install one version of subtraj on all servers.",
    )
}
