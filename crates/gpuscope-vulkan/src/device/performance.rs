//! The counters of `VK_KHR_performance_query`: which a device has, and which can be read together.
//!
//! A layer cannot submit a program's work twice, so a selection must fit in one pass.

use std::fmt;

use ash::vk::{self, PerformanceCounterStorageKHR as Storage, PerformanceCounterUnitKHR as Unit};
use gpuscope::backend::{CounterDescription, MAX_OWN_COUNTERS, ValueType};
use gpuscope::counters::CounterSet;

use crate::device::discover::first_listed;

/// One counter of one queue family.
#[derive(Clone)]
struct Listed {
    description: CounterDescription,
    storage: Storage,
    /// Its query must begin a command buffer, so it cannot be had for a pass or a dispatch.
    is_for_whole_buffers: bool,
}

/// Asks a physical device about its counters.
pub struct PerformanceCounters<'a> {
    instance: &'a ash::Instance,
    functions: ash::khr::performance_query::Instance,
    physical: vk::PhysicalDevice,
}

/// Counters that fit in one pass.
#[derive(Clone)]
pub struct Selection {
    /// In the order of their results.
    pub counters: Vec<CounterDescription>,
    pub(crate) families: Vec<FamilySelection>,
}

/// The same counters, as one queue family knows them.
#[derive(Clone)]
pub(crate) struct FamilySelection {
    pub family: u32,
    pub indices: Vec<u32>,
    storages: Vec<Storage>,
}

/// Why counters cannot be read.
#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    /// No set or counter has this name.
    Unknown(String),
    /// This counter covers only whole command buffers.
    WholeBuffers(String),
    /// More than a span can hold.
    TooMany(usize),
    /// They need several passes.
    Passes {
        /// How many.
        passes: u32,
        /// Some of them that need only one.
        fitting: Vec<String>,
    },
}

impl Refusal {
    /// Of several families' or devices' refusals of `names`, that of the one which knew the most of them.
    pub fn most_telling(refusals: Vec<Self>, names: &[String]) -> Self {
        let known_count = |refusal: &Self| match refusal {
            Self::Unknown(unknown) => names.iter().take_while(|name| *name != unknown).count(),
            _ => names.len(),
        };
        let best = refusals.into_iter().max_by_key(known_count);
        best.unwrap_or_else(|| Self::Unknown(names.first().cloned().unwrap_or_default()))
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown(name) => write!(formatter, "it has no `{name}`. `gpuscope devices` lists its counters"),
            Self::WholeBuffers(name) => write!(formatter, "{name} cannot count one pass or dispatch. Leave it out"),
            Self::TooMany(count) => write!(formatter, "those are {count} counters. Name at most {MAX_OWN_COUNTERS}"),
            Self::Passes { passes, fitting } => {
                write!(
                    formatter,
                    "the work would have to run {passes} times for these counters, and gpuscope never runs it again. "
                )?;
                if fitting.is_empty() {
                    return write!(formatter, "Choose others");
                }
                write!(formatter, "Record them in several runs, the first with --counters {}", fitting.join(","))
            }
        }
    }
}

impl<'a> PerformanceCounters<'a> {
    /// `None` if the device has none.
    ///
    /// # Safety
    /// `physical` belongs to `instance`, which `entry` has made.
    pub unsafe fn of(entry: &ash::Entry, instance: &'a ash::Instance, physical: vk::PhysicalDevice) -> Option<Self> {
        // SAFETY: the physical device belongs to the instance.
        unsafe { first_listed(instance, physical, &[ash::khr::performance_query::NAME]) }?;
        Some(Self { instance, functions: ash::khr::performance_query::Instance::new(entry, instance), physical })
    }

    /// The indices of all its queue families.
    pub fn families(&self) -> Vec<u32> {
        // SAFETY: the physical device belongs to the instance.
        let families = unsafe { self.instance.get_physical_device_queue_family_properties(self.physical) };
        (0..families.len() as u32).collect()
    }

    /// Each counter of any family once.
    pub fn all(&self) -> Vec<CounterDescription> {
        let mut all: Vec<CounterDescription> = Vec::new();
        for listed in self.families().into_iter().flat_map(|family| self.list(family)) {
            if !all.iter().any(|known| known.name == listed.description.name) {
                all.push(listed.description);
            }
        }
        all
    }

    fn list(&self, family: u32) -> Vec<Listed> {
        let functions = &self.functions;
        // SAFETY: the device has the extension and this family.
        let count = unsafe {
            functions.enumerate_physical_device_queue_family_performance_query_counters_len(self.physical, family)
        };
        let mut counters = vec![vk::PerformanceCounterKHR::default(); count.unwrap_or(0)];
        let mut texts = vec![vk::PerformanceCounterDescriptionKHR::default(); counters.len()];
        // SAFETY: as above, and both lists have the length that the driver gave.
        let filled = unsafe {
            functions.enumerate_physical_device_queue_family_performance_query_counters(
                self.physical,
                family,
                &mut counters,
                &mut texts,
            )
        };
        let mut listed: Vec<Listed> = Vec::new();
        for (counter, text) in counters.iter().zip(&texts).filter(|_| filled.is_ok()) {
            let mut description = describe(counter, text);
            if listed.iter().any(|earlier| earlier.description.name == description.name) {
                description.name += &format!("_{}", listed.len());
            }
            let is_for_whole_buffers = counter.scope == vk::PerformanceCounterScopeKHR::COMMAND_BUFFER;
            listed.push(Listed { description, storage: counter.storage, is_for_whole_buffers });
        }
        listed
    }

    fn passes(&self, family: u32, indices: &[u32]) -> u32 {
        let info = vk::QueryPoolPerformanceCreateInfoKHR::default().queue_family_index(family).counter_indices(indices);
        // SAFETY: the indices are among those that the family lists.
        unsafe { self.functions.get_physical_device_queue_family_performance_query_passes(self.physical, &info) }
    }

    /// `names` are sets or counters. The result serves those of `families` that have them all.
    pub fn select(&self, families: &[u32], names: &[String]) -> Result<Selection, Refusal> {
        let (mut selection, mut refusals) = (None::<Selection>, Vec::new());
        for family in families.iter().copied() {
            match (self.select_in(family, names), &mut selection) {
                (Ok(more), Some(known)) if more.counters == known.counters => known.families.extend(more.families),
                (Ok(_), Some(_)) => {}
                (Ok(first), None) => selection = Some(first),
                (Err(reason), _) => refusals.push(reason),
            }
        }
        selection.ok_or_else(|| Refusal::most_telling(refusals, names))
    }

    fn select_in(&self, family: u32, names: &[String]) -> Result<Selection, Refusal> {
        let listed = self.list(family);
        let indices = choose(&listed, names)?;
        let chosen = |index: &u32| &listed[*index as usize];
        let passes = self.passes(family, &indices);
        if passes > 1 {
            let mut fitting = Vec::new();
            for index in indices {
                fitting.push(index);
                if self.passes(family, &fitting) > 1 {
                    fitting.pop();
                }
            }
            let fitting = fitting.iter().map(|index| chosen(index).description.name.clone()).collect();
            return Err(Refusal::Passes { passes, fitting });
        }
        let counters = indices.iter().map(|index| chosen(index).description.clone()).collect();
        let storages = indices.iter().map(|index| chosen(index).storage).collect();
        Ok(Selection { counters, families: vec![FamilySelection { family, indices, storages }] })
    }
}

/// The indices of the named counters, in order. A counter's name may leave out its set.
fn choose(listed: &[Listed], names: &[String]) -> Result<Vec<u32>, Refusal> {
    let mut indices = Vec::new();
    for name in names {
        let is_named = |counter: &Listed| {
            let CounterDescription { name: own, set, .. } = &counter.description;
            [&own[..], set, &own[set.len() + 1..]].iter().any(|text| text.eq_ignore_ascii_case(name))
        };
        let named = || (0..).zip(listed).filter(|(_, counter)| is_named(counter));
        let (_, first) = named().next().ok_or_else(|| Refusal::Unknown(name.clone()))?;
        if named().all(|(_, counter)| counter.is_for_whole_buffers) {
            return Err(Refusal::WholeBuffers(first.description.name.clone()));
        }
        indices.extend(named().filter(|(_, counter)| !counter.is_for_whole_buffers).map(|(index, _)| index));
    }
    indices.sort_unstable();
    indices.dedup();
    if indices.len() > MAX_OWN_COUNTERS { Err(Refusal::TooMany(indices.len())) } else { Ok(indices) }
}

/// Such as `l2_hit_rate` for "L2 Hit Rate (%)".
fn plain_name(text: &str, if_empty: &str) -> String {
    let words = text.split(|character: char| !character.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name = Vec::from_iter(words).join("_").to_ascii_lowercase();
    if name.is_empty() { if_empty.into() } else { name }
}

fn describe(
    counter: &vk::PerformanceCounterKHR<'_>,
    text: &vk::PerformanceCounterDescriptionKHR<'_>,
) -> CounterDescription {
    let [name, category, description] = [text.name_as_c_str(), text.category_as_c_str(), text.description_as_c_str()]
        .map(|text| text.unwrap_or_default().to_string_lossy());
    let mut set = plain_name(&category, "vendor");
    if CounterSet::from_name(&set).is_some() {
        set.insert_str(0, "vendor_");
    }
    let value_type = match counter.storage {
        Storage::FLOAT32 | Storage::FLOAT64 => ValueType::Float,
        Storage::INT32 | Storage::INT64 => ValueType::Signed,
        _ => ValueType::Unsigned,
    };
    let (unit, adds_up) = match counter.unit {
        Unit::NANOSECONDS => ("ns", true),
        Unit::BYTES => ("bytes", true),
        Unit::CYCLES => ("cycles", true),
        Unit::PERCENTAGE => ("percent", false),
        Unit::BYTES_PER_SECOND => ("bytes_per_second", false),
        Unit::KELVIN => ("kelvin", false),
        Unit::WATTS => ("watts", false),
        Unit::VOLTS => ("volts", false),
        Unit::AMPS => ("amps", false),
        Unit::HERTZ => ("hertz", false),
        // A fraction without a unit can be a ratio.
        _ => ("generic", value_type != ValueType::Float),
    };
    CounterDescription {
        name: format!("{set}.{}", plain_name(&name, "counter")),
        set,
        unit: unit.into(),
        value_type: value_type.into(),
        adds_up,
        description: description.into(),
        counts_other_work: text.flags.contains(vk::PerformanceCounterDescriptionFlagsKHR::CONCURRENTLY_IMPACTED),
    }
}

impl FamilySelection {
    /// Turns one query's `VkPerformanceCounterResultKHR`s into the bits that a `ValueType` reads.
    pub fn widen(&self, results: &mut [u64]) {
        for (result, storage) in results.iter_mut().zip(&self.storages) {
            let [narrow @ .., _, _, _, _] = result.to_ne_bytes();
            match *storage {
                Storage::INT32 => *result = i64::from(i32::from_ne_bytes(narrow)).cast_unsigned(),
                Storage::UINT32 => *result = u32::from_ne_bytes(narrow).into(),
                Storage::FLOAT32 => *result = f64::from(f32::from_ne_bytes(narrow)).to_bits(),
                _ => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_plain_and_never_those_of_the_well_known_sets() {
        let name_of = |category: &std::ffi::CStr, name: &std::ffi::CStr| {
            let text = vk::PerformanceCounterDescriptionKHR::default().category(category).unwrap().name(name).unwrap();
            describe(&Default::default(), &text).name
        };
        assert_eq!(name_of(c"GPU/L2", c"Hit Rate (%)"), "gpu_l2.hit_rate");
        assert_eq!(name_of(c"", c"\x1b,"), "vendor.counter");
        assert_eq!(name_of(c"Statistic", c"a"), "vendor_statistic.a");
    }
}
