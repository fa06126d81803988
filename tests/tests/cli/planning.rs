//! `plan` and `bound`, in process and on a server.

use serde_json::json;

use crate::shell::{Shell, assert_has, sample};

#[test]
fn a_plan_file_is_planned_in_process() {
    let shell = Shell::without_server();
    let plan = format!("plan '{}' --max-iterations 200", sample("plan.json"));
    let summary = shell.ok(&format!("{plan} --svg plan.svg --csv plan.csv"));
    assert_has(&summary, &["Placed 7 of 8 tasks", "LEFT OUT", "science-2", "Nothing was stored"]);
    assert_has(&String::from_utf8(shell.read("plan.svg")).unwrap(), &["Placed 7 of 8 tasks", "science-1"]);
    assert_eq!(String::from_utf8(shell.read("plan.csv")).unwrap().lines().count(), 1 + 7 * 2);
    assert_eq!(shell.json(&plan)["unassigned"][0]["id"], "science-2");
}

#[test]
fn a_tasks_table_takes_its_capacities_from_a_resources_table() {
    let shell = Shell::without_server();
    shell.write("two.csv", "id;duration;earliest;latest;resources\na;1:00;14.03.2027 09:00;14.03.2027 10:00;oven\nb;1:00;14.03.2027 09:00;14.03.2027 10:00;oven");
    assert_has(&shell.ok("plan two.csv --time-limit 1m"), &["Placed 1 of 2", "no schedule leaves out fewer"]);
    assert_has(
        &shell.ok(&format!("plan two.csv --time-limit 1m --resources '{}'", sample("resources.csv"))),
        &["Placed 2 of 2"],
    );
    shell.fails(&format!("plan '{}'", sample("bookings.csv")), 2, &["is a bookings table"]);
}

#[test]
fn on_a_server_a_plan_is_booked_once_and_a_dry_run_never() {
    let shell = Shell::new();
    let plan = format!("plan '{}' --max-iterations 200", sample("plan.json"));
    assert_has(&shell.ok(&format!("{plan} --dry-run")), &["Placed 7 of 8", "nothing was booked"]);
    assert_has(&shell.ok(&format!("{plan} --local")), &["Nothing was stored"]);
    assert_eq!(shell.ok("namespaces"), "No namespaces.\n");
    assert_has(&shell.ok(&plan), &["Booked in namespace \"default\""]);
    let booked = shell.bookings("");
    assert_eq!(booked.len(), 7);

    shell.ok("resources edit operators --capacity 3");
    assert_has(&shell.run(&plan).2, &["\"operators\" differs on the server"]);
    assert_eq!(shell.bookings(""), booked);
    assert_eq!(shell.json("resources get operators")["resource"]["capacity"], 3);
}

#[test]
fn a_malformed_task_is_named_and_leaves_nothing_behind() {
    let shell = Shell::new();
    let write = |fields: &str| {
        let window = r#""windows": [{"start": "2027-03-01 09:00", "end": "2027-03-01T18:00:00+0100"}]"#;
        shell.write(
            "plan.json",
            format!(r#"{{"resources": [{{"name": "a"}}], "tasks": [{{"id": "odd", {window}, {fields}}}]}}"#),
        );
    };
    for (fields, cause) in [
        (r#""duration": "soon""#, "tasks[0].duration: \"soon\""),
        (r#""needs": [{"resorces": ["a"]}]"#, "tasks[0].needs[0]: there is no field \"resorces\""),
        (r#""duration": "0s", "needs": [{"resources": ["a"]}]"#, "duration"),
    ] {
        write(fields);
        shell.fails("plan plan.json", 2, &["plan.json", "\"odd\"", cause]);
        assert_eq!(shell.ok("namespaces"), "No namespaces.\n");
    }
    write(r#""duration": "1h30m", "needs": [{"resources": ["a"]}]"#);
    let interval = json!({ "start": "2027-03-01T08:00:00Z", "end": "2027-03-01T09:30:00Z" });
    assert_eq!(
        shell.json("plan plan.json --time-limit 1m --metric earliest -z Europe/Berlin")["placed"][0]["interval"],
        interval
    );
}

#[test]
fn bound_gives_the_gap_and_a_proof_that_adds_up() {
    let (alone, served) = (Shell::without_server(), Shell::new());
    for shell in [&alone, &served] {
        shell.write("jobs.csv", format!("duration,tail\n{}", "4,1\n".repeat(5)));
        let phrases = [
            "Energetic bound (LB3)  11",
            "Gap                    2 (18.2%",
            "To be done by 10, 5 jobs would have to do 20 of work between 0 and 9",
            "2 units can do only 18",
        ];
        assert_has(&shell.ok("bound jobs.csv --capacity 2"), &phrases);
        assert_eq!(shell.json("bound jobs.csv --capacity 2")["upperBound"], "13");
    }
    assert_has(&alone.ok("bound jobs.csv --capacity 5"), &["optimal", "Job 1 alone"]);
    alone.fails(&format!("bound '{}'", sample("jobs.csv")), 2, &["row 2, column demand", "--capacity"]);
}

#[test]
fn jobs_may_have_lengths_of_time_but_not_mixed_with_ticks() {
    let shell = Shell::without_server();
    shell.write("jobs.csv", "name,duration\na,1:30\nb,30m\nTotal,2:00\n");
    assert_has(&shell.ok("bound jobs.csv"), &["2 jobs", "No schedule is done before 2h."]);
    assert_eq!(shell.json("bound jobs.csv")["tick"], "1800s");
    shell.write("jobs.csv", "duration\n1:30\n5\n");
    shell.fails("bound jobs.csv", 2, &["row 3, column duration", "needs a unit"]);
}
