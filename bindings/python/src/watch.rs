//! What reaches Python while a call runs without the interpreter's lock: signals, the user's
//! callback, and the log.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use log::{Level, LevelFilter, Log, Metadata, Record};
use logqp::{Interrupt, Progress};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;

/// How often a call takes the interpreter's lock to look for Ctrl-C.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// Lets the solver look for Ctrl-C wherever it looks at its time limit.
pub(crate) const CTRL_C: Interrupt = Interrupt::asking(is_interrupted);

thread_local! {
    /// When the call that this thread is in last looked for signals. Helper threads have none.
    static SIGNALS: Cell<Option<Timer>> = const { Cell::new(None) };
    /// The exception that stops that call.
    static RAISED: RefCell<Option<PyErr>> = const { RefCell::new(None) };
}

#[derive(Clone, Copy, Default)]
struct Timer(Option<Instant>);

impl Timer {
    /// Whether an interval has passed since it last said so, or was first asked.
    fn is_due(&mut self) -> bool {
        let now = Instant::now();
        let is_due = now - *self.0.get_or_insert(now) >= SIGNAL_INTERVAL;
        self.0 = if is_due { Some(now) } else { self.0 };
        is_due
    }
}

fn has_raised() -> bool {
    RAISED.with_borrow(Option::is_some)
}

fn is_interrupted() -> bool {
    let Some(mut timer) = SIGNALS.get() else { return false };
    let is_due = timer.is_due();
    SIGNALS.set(Some(timer));
    has_raised() || (is_due && ask(|_| Ok(false)).is_break())
}

/// Looks for signals and calls `question`, which says whether to stop.
fn ask(question: impl FnOnce(Python<'_>) -> PyResult<bool>) -> ControlFlow<()> {
    if !has_raised() {
        match Python::attach(|py| py.check_signals().and_then(|()| question(py))) {
            Ok(false) => return ControlFlow::Continue(()),
            result => RAISED.set(result.err()),
        }
    }
    ControlFlow::Break(())
}

/// The line back to Python. An exception from there stops the call, and is raised after it.
pub(crate) struct Watch {
    polled: Timer,
}

impl Watch {
    /// Runs `work` without the interpreter's lock.
    pub(crate) fn over<T: Send>(
        py: Python<'_>,
        work: impl FnOnce(&mut Self) -> T + Send,
    ) -> PyResult<T> {
        follow_log_level(py)?;
        // A callback or a handler may make a call of its own.
        let outer = (SIGNALS.replace(Some(Timer::default())), RAISED.take());
        let result = py.detach(|| work(&mut Self { polled: Timer::default() }));
        SIGNALS.set(outer.0);
        RAISED.replace(outer.1).map_or(Ok(result), Err)
    }

    /// Now and then, looks for signals and calls `question`, which says whether to stop.
    pub(crate) fn poll(
        &mut self,
        question: impl FnOnce(Python<'_>) -> PyResult<bool>,
    ) -> ControlFlow<()> {
        if self.polled.is_due() || has_raised() { ask(question) } else { ControlFlow::Continue(()) }
    }

    /// After an iteration. The callback gets the fields of `logqp.Progress`, in order.
    pub(crate) fn iteration(
        &mut self,
        progress: &Progress,
        callback: Option<&Py<PyAny>>,
    ) -> ControlFlow<()> {
        let Progress {
            iterations,
            objective,
            residuals: r,
            mu,
            direction_norm,
            time,
            products,
            ..
        } = *progress;
        match callback {
            Some(callback) => ask(|py| {
                callback
                    .call1(
                        py,
                        (
                            iterations,
                            objective,
                            r.primal,
                            r.dual,
                            r.gap,
                            mu,
                            direction_norm,
                            time,
                            products,
                        ),
                    )?
                    .is_truthy(py)
            }),
            None if time < SIGNAL_INTERVAL.as_secs_f64() / 10.0 => ControlFlow::Continue(()),
            None => self.poll(|_| Ok(false)),
        }
    }
}

fn logger(py: Python<'_>) -> PyResult<&Bound<'_, PyAny>> {
    static LOGGER: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
    let get = || py.import("logging")?.call_method1("getLogger", ("logqp",)).map(Bound::unbind);
    Ok(LOGGER.get_or_try_init(py, get)?.bind(py))
}

/// Python's number for each level.
const LEVELS: [(Level, u32); 5] = [
    (Level::Trace, 5),
    (Level::Debug, 10),
    (Level::Info, 20),
    (Level::Warn, 30),
    (Level::Error, 40),
];

/// Lets through just the records that the logger `logqp` now wants, so that the others cost nothing.
pub(crate) fn follow_log_level(py: Python<'_>) -> PyResult<()> {
    // It is set here and not on import, so that the command can have its own.
    static SET: std::sync::Once = std::sync::Once::new();
    SET.call_once(|| log::set_logger(&ToPython).unwrap_or_default());
    // This is `getEffectiveLevel`, without the Python frame that a tiny solve would notice.
    let (mut logger, mut least) = (logger(py)?.clone(), 0);
    while least == 0 && !logger.is_none() {
        least = logger.getattr(intern!(py, "level"))?.extract()?;
        logger = logger.getattr(intern!(py, "parent"))?;
    }
    let wanted = LEVELS.iter().find(|level| level.1 >= least);
    log::set_max_level(wanted.map_or(LevelFilter::Off, |level| level.0.to_level_filter()));
    Ok(())
}

struct ToPython;

impl Log for ToPython {
    fn enabled(&self, _: &Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &Record<'_>) {
        let number =
            LEVELS.iter().find(|level| level.0 == record.level()).map_or(0, |level| level.1);
        Python::attach(|py| {
            let logged = logger(py)
                .and_then(|logger| logger.call_method1("log", (number, record.args().to_string())));
            match logged {
                // Ctrl-C that lands in a handler is delivered again, to the next check for signals.
                Err(error) if error.is_instance_of::<pyo3::exceptions::PyKeyboardInterrupt>(py) => {
                    py.import("_thread")
                        .and_then(|module| module.call_method0("interrupt_main"))
                        .ok();
                }
                Err(error) => error.write_unraisable(py, None),
                Ok(_) => {}
            }
        });
    }

    fn flush(&self) {}
}
