//! Tables as other programs export them: each is read for what it means, and every guess is told.

use serde_json::{Value, json};

use crate::shell::{Shell, assert_has};

fn room() -> Shell {
    let shell = Shell::new();
    shell.ok("resources add room");
    shell
}

/// In UTC, without year or seconds.
pub fn times(booking: &Value) -> String {
    ["start", "end"].map(|end| &booking["interval"][end].as_str().unwrap()[5..16]).join(" ")
}

/// Imports a table into an empty room, and checks the times of its bookings and the notes.
#[track_caller]
fn check(table: &str, flags: &str, expected: &[&str], notes: &[&str]) -> Vec<Value> {
    let shell = room();
    shell.write("in.csv", table);
    shell.fails(&format!("import in.csv {flags}"), 0, notes);
    let bookings = shell.bookings("");
    assert_eq!(Vec::from_iter(bookings.iter().map(times)), expected, "{table}");
    assert_eq!(shell.json("resources")["resources"].as_array().unwrap().len(), 1);
    bookings
}

#[test]
fn the_layouts_of_other_booking_systems_are_bookings() {
    let assets = "Booking ID,Name,Start date,End date,Assets\nb1,Field trip,2027-01-04 09:00,2027-01-05 17:00,room\n";
    let notes = ["as a bookings table", "\"Assets\" as resource", "kept only as labels: \"name\"", "read as UTC"];
    let booked = check(assets, "", &["01-04T09:00 01-05T17:00"], &notes);
    assert_eq!((&booked[0]["id"], &booked[0]["labels"]), (&json!("b1"), &json!({"name": "Field trip"})));

    let spelled = "Brief description,Room,Start time,End time,Duration\n\
        Choir,room,Monday 15 March 2027 at 09:00,Monday 15 March 2027 at 10:30,1.5 hours\n";
    check(spelled, "", &["03-15T09:00 03-15T10:30"], &["\"Start time\" as start"]);
    let jobs = "Job,Machine,Start Date,Start Time,End Date,End Time\n7,room,3/15/2027,9:00 AM,3/15/2027,1:00 PM\n";
    check(jobs, "", &["03-15T09:00 03-15T13:00"], &["\"Machine\" as resource"]);
    check("Room,Date,From,To\nroom,15.03.2027,09:00,10:00\n", "", &["03-15T09:00 03-15T10:00"], &[]);
    check("resource,date,start,end\nroom,2027-03-15,9am,24:00\n", "", &["03-15T09:00 03-16T00:00"], &[]);
}

#[test]
fn a_calendars_table_takes_its_resource_from_a_flag_and_has_whole_days() {
    let table = "Subject,Start Date,Start Time,End Date,End Time,All day event,Location,Priority\n\
        Talk,3/15/2027,9:00:00 AM,3/15/2027,10:00:00 AM,False,Upstairs,Normal\n\
        Until midnight,3/16/2027,12:00:00 AM,3/18/2027,12:00:00 AM,True,,Normal\n\
        Last day named,3/27/2027,,3/28/2027,,True,,High\n";
    let expected = ["03-15T08:00 03-15T09:00", "03-15T23:00 03-17T23:00", "03-26T23:00 03-28T22:00"];
    let notes = ["2 all-day rows", "\"Priority\" is not read as priority: row 2"];
    let booked = check(table, "--resource room -z Europe/Berlin", &expected, &notes);
    assert_eq!(booked[0]["labels"], json!({"subject": "Talk", "location": "Upstairs", "priority": "Normal"}));

    let shell = room();
    shell.write("in.csv", table.replace("Location", "Where"));
    shell.fails("import in.csv", 2, &["lacks: resource", "--resource"]);
}

#[test]
fn columns_that_were_only_labels_count_and_stay_labels() {
    let table = "id,resource,start,start time,end,end time,time zone,prio\n\
        a,room,2027-01-04,14:00,2027-01-05,11:00,Europe/Berlin,3\n\
        b,room,2027-01-06,14:00,,15:00,Tokyo Standard Time,\n";
    let booked = check(table, "", &["01-04T13:00 01-05T10:00", "01-06T05:00 01-06T06:00"], &["\"prio\" as priority"]);
    assert_eq!((&booked[0]["priority"], &booked[0]["labels"]["start time"]), (&json!(3), &json!("14:00")));

    let series = "id,resource,start,duration,rrule\nchoir,room,2027-03-21 09:00,1h,FREQ=WEEKLY;COUNT=2\n";
    let booked = check(series, "-z Europe/Berlin", &["03-21T08:00 03-21T09:00", "03-28T07:00 03-28T08:00"], &[]);
    assert_eq!(booked[1]["id"], "choir@20270328T090000");
}

#[test]
fn a_note_on_utc_comes_only_when_no_zone_is_given() {
    let shell = room();
    for (start, flags, is_noted) in [("09:00", "", true), ("09:00", "-z UTC", false), ("09:00Z", "", false)] {
        shell.write("in.csv", format!("resource,start,duration\nroom,2027-03-01 {start},1h\n"));
        assert_eq!(shell.run(&format!("import in.csv {flags}")).2.contains("read as UTC"), is_noted, "{start} {flags}");
    }
}

/// The expected values are what version 0.1.0 makes of these files.
#[test]
fn files_of_the_first_version_mean_what_they_did() {
    let table = "resource,start,duration,room,booking id,end date,repeat,time zone,prio\n\
        room,2027-03-01 09:00,1h,annex,B7,2027-04-01,weekly,head office,high\n";
    let booked = check(table, "", &["03-01T09:00 03-01T10:00"], &["\"repeat\" is not read as rrule"]);
    assert_eq!(booked[0]["id"], "row-14afcf936835abd3");
    assert_eq!(booked[0]["labels"].as_object().unwrap().len(), 6);

    let export = "id,resource,start,end,units,priority,setup,teardown,order,pausable,rrule,start time\r\n\
        a,room,2027-03-01T00:00:00+00:00,2027-03-02T00:00:00+00:00,1,0,,,4711,yes,FREQ=DAILY;COUNT=9,14:00\r\n";
    let booked =
        check(export, "", &["03-01T00:00 03-02T00:00"], &["\"order\", \"pausable\", \"rrule\", \"start time\""]);
    assert_eq!(booked[0]["pausable"], false);

    let shell = Shell::new();
    for (table, name) in [
        ("name,start date,end date,shift\nanna,2020-01-01,2030-01-01,early\n", "anna"),
        ("name,location,from,to\nshop,north,08:00,18:00\n", "shop"),
        ("name,capacity,room,start,end\nkiln,2,cellar,2020-01-01,2030-01-01\n", "kiln"),
    ] {
        shell.write("in.csv", table);
        shell.fails("import in.csv", 0, &["as a resources table"]);
        assert!(shell.json(&format!("resources get {name}"))["resource"]["calendar"].is_null());
    }
}

#[test]
fn other_headings_are_mapped_by_a_flag_and_slips_get_a_hint() {
    let table = "Raum,Beginn,Ende,Notiz,id\nroom,2027-03-01 09:00,2027-03-01 10:00,x,7\n";
    let flags =
        "--column raum=resource --column Beginn=start --column Ende=end --column Notiz=ignore --column id=label";
    assert_eq!(check(table, flags, &["03-01T09:00 03-01T10:00"], &[])[0]["labels"], json!({"id": "7"}));
    let slipped = "resource,start,duration,priorty\nroom,2027-03-01 09:00,1h,2\n";
    check(slipped, "", &["03-01T09:00 03-01T10:00"], &["if \"priorty\" is meant as priority"]);

    let shell = room();
    shell.write("in.csv", table);
    shell.fails("import in.csv", 2, &["lacks: start, end or duration", "--column"]);
    shell.fails(&format!("import in.csv {flags} --column Notitz=label"), 2, &["did you mean \"Notiz\"?"]);
    shell.fails("import in.csv --column Raum=resorce", 2, &["did you mean \"resource\"?"]);
    shell.write("in.csv", slipped.replace("resource", "resorce"));
    shell.fails("import in.csv", 2, &["Is \"resorce\" meant as resource?"]);
    shell.write("in.csv", slipped.replace("room", "Room"));
    shell.fails("import in.csv", 4, &["\"Room\" does not exist; did you mean \"room\"?"]);
    let (_, _, notes) = shell.run("import in.csv --create-resources");
    assert_has(&notes, &["made up these resources", "\"Room\" is new; did you mean \"room\"?"]);
}

#[test]
fn rows_with_a_start_to_the_minute_are_never_resources() {
    let hour = ["03-01T09:00 03-01T10:00"];
    let times = "2027-03-01 09:00,2027-03-01 10:00";
    check(&format!("Name,Start date,End date,Assets,Capacity\nAnn,{times},room,4\n"), "", &hour, &[]);
    check("Name,Room,Booking date,Start time,End time\nAnn,room,2027-03-01,09:00,10:00\n", "", &hour, &[]);

    let shell = Shell::new();
    shell.write("in.csv", format!("Name,Start date,End date,Studio\nAnn,{times},room\n"));
    shell.fails("import in.csv", 2, &["looks like a bookings table", "lacks: resource"]);
    shell.write("in.csv", format!("Room,Start,End\nroom,{times}\n\nName,Capacity\nroom,3\n"));
    shell.fails("import in.csv", 2, &["a bookings table in row 1 and a resources table in row 4"]);
    shell.write("in.csv", "Rooms\nname,location,from,to\nroom,Hall A,2027-01-01,2027-12-31\n");
    shell.fails("import in.csv", 0, &["as a resources table", "if these are bookings", "the header is in row 2"]);
}

#[test]
fn a_time_of_day_is_never_dropped() {
    let zoned = "Room,Start Date,Start Time (Europe/Berlin),End Date,End Time (Europe/Berlin)\n\
        room,2027-03-01,09:00,2027-03-02,10:00\n";
    check(zoned, "", &["03-01T08:00 03-02T09:00"], &[]);
    for date in ["Date", "Start Date"] {
        check(&format!("Room,{date},Time,Duration\nroom,2027-03-01,09:00,1h\n"), "", &["03-01T09:00 03-01T10:00"], &[]);
    }
    check("Room,Start,Duration,All day\nroom,2027-03-01,3d,yes\n", "", &["03-01T00:00 03-04T00:00"], &[]);

    let shell = room();
    shell.write("in.csv", "Room,Start Date,Start Time,Duration\nroom,2027-03-01,09:00,1h\nroom,2027-03-02,9.3O,1h\n");
    shell.fails("import in.csv", 2, &["row 3", "\"9.3O\": expected a time of day"]);
    shell.write("in.csv", "Room,Date,Start,End\nroom,03/04/2027,09:00,10:00\n");
    shell.fails("import in.csv", 2, &["column date: \"03/04/2027\"", "--date-order"]);
}

#[test]
fn a_column_that_gains_a_meaning_leaves_a_made_up_id_as_it_was() {
    let table = "resource,start,end,prio\nr,2027-03-01 09:00,2027-03-01 10:00,2\n";
    let shell = Shell::new();
    shell.write("in.csv", table);
    shell.ok("import in.csv --create-resources");
    let booked = &shell.bookings("")[0];
    assert_eq!((&booked["id"], &booked["priority"]), (&json!("row-0c964ff6276fccbb"), &json!(2)));
}
