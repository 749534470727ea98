//! Holds back the calls that compile, since a program names a pipeline only after it has made it.

use std::collections::VecDeque;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, Weak};

use ash::vk::{self, Handle};
use gpuscope::backend::{HostCall, Label, PassContents, Recorder, Source, add_earlier_host_call, thread_id};
use gpuscope::clock::CpuTime;
use parking_lot::Mutex;

use crate::objects::names::Names;

const MAX_HELD: usize = 256;
/// How long a thread has to name what it has made, whatever other threads do meanwhile.
const GRACE_NS: u64 = 100_000_000;

/// Something that a call has made. A pipeline or a shader object comes with the prefix for its hash.
#[derive(Clone, Copy)]
pub enum Product {
    Module(vk::ShaderModule),
    Pipeline(vk::Pipeline, &'static str),
    Shader(vk::ShaderEXT, &'static str),
}

impl Product {
    fn is<H: Handle>(self, handle: H) -> bool {
        let own = match self {
            Self::Module(module) => (vk::ShaderModule::TYPE, module.as_raw()),
            Self::Pipeline(pipeline, _) => (vk::Pipeline::TYPE, pipeline.as_raw()),
            Self::Shader(shader, _) => (vk::ShaderEXT::TYPE, shader.as_raw()),
        };
        own == (H::TYPE, handle.as_raw())
    }

    /// `None` if it could not be made, and for a module with no name, whose hash no span would share.
    fn identity(self, names: &Names) -> Option<Label> {
        match self {
            Self::Module(module) => names.get(module).name.map(|name| names.label(&name)),
            Self::Pipeline(pipeline, prefix) if !pipeline.is_null() => Some(names.identity(pipeline, prefix)),
            Self::Shader(shader, prefix) if !shader.is_null() => Some(names.identity(shader, prefix)),
            _ => None,
        }
    }
}

/// All that a call has made. The calls of a deferred operation share this, and it is set when that completes.
pub type Products = Arc<OnceLock<Vec<Product>>>;

pub fn products(made: Vec<Product>) -> Products {
    Arc::new(made.into())
}

struct Held {
    thread: u64,
    frame: u64,
    call: HostCall,
    products: Products,
}

impl Held {
    fn products(&self) -> &[Product] {
        self.products.get().map_or(&[], Vec::as_slice)
    }

    fn is_overdue(&self, now: CpuTime) -> bool {
        now.nanos_since(self.call.end) >= Some(GRACE_NS)
    }
}

pub struct Compilations {
    recorder: &'static Recorder,
    names: Arc<Names>,
    /// Oldest first.
    held: Mutex<VecDeque<Held>>,
    /// Spares a submit the lock.
    has_held: AtomicBool,
}

impl Compilations {
    pub fn new(recorder: &'static Recorder, names: Arc<Names>) -> Arc<Self> {
        let compilations = Arc::new(Self { recorder, names, held: Mutex::default(), has_held: false.into() });
        recorder.add_source(Arc::downgrade(&compilations) as Weak<dyn Source>);
        compilations
    }

    /// Takes a call that this thread has just made.
    pub fn hold(&self, call: HostCall, products: Products) {
        let mut held = self.held.lock();
        if held.len() == MAX_HELD
            && let Some(oldest) = held.pop_front()
        {
            self.record(&oldest);
        }
        held.push_back(Held { thread: thread_id(), frame: self.recorder.frame(), call, products });
        self.has_held.store(true, Relaxed);
    }

    #[inline]
    pub fn release_before_submit(&self) {
        self.release(|held| held.thread == thread_id() || held.is_overdue(CpuTime::now()));
    }

    /// Call before an object is forgotten, since its name goes with it and its handle may be used again.
    pub fn release_maker_of<H: Handle + Copy>(&self, handle: H) {
        self.release(|held| held.products().iter().any(|product| product.is(handle)));
    }

    pub fn release_all(&self) {
        self.release(|_| true);
    }

    #[inline]
    fn release(&self, is_due: impl Fn(&Held) -> bool) {
        if !self.has_held.load(Relaxed) {
            return;
        }
        let mut all = self.held.lock();
        all.retain(|held| {
            let is_due = is_due(held);
            if is_due {
                self.record(held);
            }
            !is_due
        });
        self.has_held.store(!all.is_empty(), Relaxed);
    }

    fn record(&self, held: &Held) {
        let mut made = PassContents::default();
        // Pipelines that are made and never used must leave room for the names of work.
        if self.names.labels.is_under_half_full() {
            for identity in held.products().iter().filter_map(|product| product.identity(&self.names)) {
                made.add(identity, 0);
            }
        }
        // A call that made several says how many, as a pass does.
        let pipeline = if made.first().is_some() { made.work(self.names.labels).name } else { Label::ROOT };
        add_earlier_host_call(self.recorder, held.thread, held.frame, &HostCall { pipeline, ..held.call });
    }
}

impl Source for Compilations {
    fn poll(&self) {
        self.release_all();
    }

    fn poll_in_background(&self) {
        self.release(|held| held.is_overdue(CpuTime::now()));
    }

    fn abandon(&self) {
        self.release_all();
    }
}

#[cfg(test)]
mod tests {
    use gpuscope::Session;
    use gpuscope::backend::{HostActivity, HostFunction};

    use super::*;
    use crate::objects::names::Object;

    struct Fixture {
        session: &'static Session,
        compilations: Arc<Compilations>,
    }

    impl Fixture {
        fn new() -> Self {
            let session: &Session = Box::leak(Box::default());
            let names = Arc::new(Names::new(session.recorder().labels()));
            Self { session, compilations: Compilations::new(session.recorder(), names) }
        }

        /// The pipeline's hash is its handle.
        fn pipeline(&self, handle: u32) -> Product {
            let pipeline = vk::Pipeline::from_raw(handle.into());
            self.compilations.names.insert(pipeline, Object::with_hash(handle));
            Product::Pipeline(pipeline, "compute")
        }

        fn hold(&self, products: Products, end: CpuTime) {
            let function = HostFunction::new(self.session.recorder().labels(), "create", HostActivity::Compilation);
            self.compilations.hold(HostCall { end, ..HostCall::ended_now(function, end) }, products);
        }

        fn recorded(&self) -> Vec<&str> {
            let (labels, mut names) = (self.session.recorder().labels(), Vec::new());
            self.session.for_each_finished(|span| names.push(labels.path(span.host_call().unwrap().pipeline)));
            names
        }
    }

    #[test]
    fn a_call_names_its_one_product_or_says_how_many_it_made() {
        let fixture = Fixture::new();
        let deferred = Products::default();
        for handles in [&[1][..], &[2, 3], &[0], &[]] {
            fixture.hold(products(handles.iter().map(|handle| fixture.pipeline(*handle)).collect()), CpuTime::now());
        }
        fixture.hold(deferred.clone(), CpuTime::now());
        deferred.get_or_init(|| vec![fixture.pipeline(10)]);
        assert_eq!(fixture.recorded(), ["compute 00000001", "2 pipelines", "", "", "compute 0000000a"]);
    }

    #[test]
    fn only_its_own_threads_submit_releases_a_recent_call() {
        let fixture = Fixture::new();
        let (compilations, later) = (&fixture.compilations, CpuTime::from_nanos(u64::MAX));
        fixture.hold(products(Vec::new()), CpuTime::from_nanos(1));
        fixture.hold(products(Vec::new()), later);
        compilations.poll_in_background();
        std::thread::scope(|scope| scope.spawn(|| compilations.release_before_submit()).join().unwrap());
        assert_eq!(Vec::from_iter(compilations.held.lock().iter().map(|held| held.call.end)), [later]);
        compilations.release_before_submit();
        assert!(compilations.held.lock().is_empty());
    }

    #[test]
    fn few_calls_are_held_and_none_is_lost() {
        let fixture = Fixture::new();
        for handle in 1..=1000 {
            fixture.hold(products(vec![fixture.pipeline(handle)]), CpuTime::now());
        }
        assert_eq!(fixture.compilations.held.lock().len(), MAX_HELD);
        assert_eq!(fixture.recorded().len(), 1000);
    }
}
