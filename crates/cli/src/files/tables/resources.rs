//! A row a resource.

use std::collections::HashMap;
use std::io::Write;

use anyhow::Result;
use slotwise_client::v1::Resource;

use crate::files::sheet::Sheet;
use crate::files::{Contents, Entry, Kind, cell};
use crate::typed;

pub(in crate::files) fn read(sheet: &Sheet) -> Result<Contents> {
    let (mut resources, mut places) = (Vec::new(), HashMap::new());
    sheet.for_each_row(|row| {
        let name = row.name("name")?;
        let mut entry: Entry<Resource> = row.entry(Resource::named(name));
        if let Some(earlier) = places.insert(name, entry.place) {
            return Err(row.fault("name", format!("{earlier} has the same name")));
        }
        entry.value.capacity = row.optional("capacity", typed::positive)?;
        row.add_labels(&mut entry.value.labels)?;
        resources.push(entry);
        Ok(())
    })?;
    Ok(Contents { resources, ..Default::default() })
}

pub fn write(out: &mut impl Write, resources: &[Resource]) -> Result<()> {
    let rows = resources.iter().map(|resource| {
        ([cell::write(&resource.name).into(), resource.capacity.unwrap_or(1).to_string()], &resource.labels)
    });
    super::write(out, Kind::Resources, ["name", "capacity"], rows)
}
