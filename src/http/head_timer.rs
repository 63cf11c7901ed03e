//! Hyper has one limit from the end of a reply to the end of the next request's head. This timer
//! makes two of it: a long one until the first byte, and a short one from there.

use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use hyper::rt::{Sleep, Timer};

use super::socket::Activity;

#[derive(Clone, Copy)]
pub struct Timeouts {
    /// Between a reply and the next request.
    pub idle: Duration,
    /// For a request's head, and for a blocked write. A new connection counts as a head begun.
    pub client: Duration,
}

/// Hyper's own `header_read_timeout` must be the idle limit.
pub struct HeadTimer {
    pub activity: Arc<Activity>,
    pub client_timeout: Duration,
}

struct Wait {
    sleep: Pin<Box<tokio::time::Sleep>>,
    activity: Arc<Activity>,
    /// Taken when the head begins, so that later bytes earn no more time.
    client_timeout: Option<Duration>,
}

impl Timer for HeadTimer {
    fn sleep(&self, duration: Duration) -> Pin<Box<dyn Sleep>> {
        self.sleep_until(Instant::now() + duration)
    }

    fn sleep_until(&self, deadline: Instant) -> Pin<Box<dyn Sleep>> {
        let sleep = Box::pin(tokio::time::sleep_until(deadline.into()));
        Box::pin(Wait { sleep, activity: self.activity.clone(), client_timeout: Some(self.client_timeout) })
    }

    fn reset(&self, sleep: &mut Pin<Box<dyn Sleep>>, deadline: Instant) {
        if let Some(mut wait) = sleep.as_mut().downcast_mut_pin::<Wait>() {
            wait.sleep.as_mut().reset(deadline.into());
            wait.client_timeout = Some(self.client_timeout);
        }
    }
}

impl Sleep for Wait {}

impl Future for Wait {
    type Output = ();

    /// Hyper polls it after each read that leaves the head unfinished.
    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        if !self.activity.idle.load(Relaxed)
            && let Some(timeout) = self.client_timeout.take()
        {
            self.sleep.as_mut().reset((Instant::now() + timeout).into());
        }
        self.sleep.as_mut().poll(cx)
    }
}
