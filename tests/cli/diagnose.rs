//! `logqp explain` and `logqp repair`.

use crate::Desk;

const PLAN: &str = include_str!("../../examples/overbooked.lp");

#[test]
fn explain_prints_and_saves_the_conflict() {
    let desk = Desk::new();
    desk.write("b.lp", PLAN);
    assert!(desk.run("b.lp", 3).0.contains("logqp explain b.lp"));
    let out = desk.run("explain b.lp --output c.lp", 3).0;
    assert!(
        out.contains("  oven: 2 bread + 3 cake <= 100\n  order: bread >= 40\n  cake >= 10\n")
            && out.contains("irreducible"),
        "{out}"
    );
    assert!(desk.run("c.lp", 3).0.contains("2 columns, 2 rows"));
    assert!(desk.run("explain a.qps", 0).0.contains("nothing to explain"));
    desk.write("b.lp", "max\n x + y\nst\n y <= 1\nend");
    assert!(desk.run("explain b.lp", 3).0.ends_with("\n\n  x                    +1\n"));
}

#[test]
fn repair_prints_and_saves_the_moves() {
    let desk = Desk::new();
    desk.write("b.lp", PLAN);
    let out = desk.run("repair b.lp --output c.lp --solution s.json", 0).0;
    assert!(
        out.contains("cake                 lower bound 10 -> 6.666666") && !out.contains("oven"),
        "{out}"
    );
    desk.run("c.lp --solution t.json", 0);
    let [s, t] = ["s.json", "t.json"].map(|name| desk.json(name)["objective"].as_f64().unwrap());
    assert!((s - t).abs() < 1e-5);
    assert!(desk.run("repair b.lp --hard-bounds --weight order=3", 0).0.contains("oven"));
    assert!(
        desk.run("repair b.lp --hard-bounds --weight order=inf --weight oven=inf", 3)
            .0
            .contains("hard")
    );
}

#[test]
fn a_slight_conflict_is_printed_with_every_digit() {
    let desk = Desk::new();
    desk.write("b.lp", "min\n x\nst\n c: x + y >= 20000000.01\nbounds\n x <= 1e7\n y <= 1e7\nend");
    assert!(desk.run("--eps-rel 1e-12 explain b.lp", 3).0.contains("x + y >= 20000000.01"));
    let out = desk.run("repair b.lp --weight c=inf --eps-rel 1e-12", 0).0;
    assert!(out.contains("10000000 -> 10000000.01"), "{out}");
    assert!(
        desk.run("repair b.lp --squares --eps-rel 1e-12", 0).0.contains("sum of squared changes")
    );
}
