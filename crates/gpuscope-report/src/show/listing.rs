//! All that `show` says. The field names are those of its JSON, and are kept for good.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use gpuscope::backend::{self, Language, ShaderStage};
use rustc_hash::FxHashMap;
use serde::{Serialize, Serializer};

use super::files::{CodeFile, Files};
use crate::analysis::shaders::{Binding, BoundSet, Constant, Malformed, Pipeline, Pipelines, Reflection};
use crate::selection::Selection;
use crate::summary::Summary;
use crate::tables::{Grouping, Launchers, WorkRow};

#[derive(Serialize)]
pub struct Listing<'c> {
    /// The costliest first.
    pub pipelines: Vec<Shown>,
    #[serde(skip)]
    pub files: Vec<CodeFile<'c>>,
    /// How many there are before `--name` chooses.
    #[serde(skip)]
    pub all_pipelines: usize,
}

/// Pipelines with one name, the same shaders and the same statistics.
#[derive(Serialize)]
pub struct Shown {
    pub work: String,
    pub title: String,
    /// How many were made, in all runs.
    pub made: u64,
    /// Of all that has this name; `None` if it has no spans of its own.
    pub time: Option<Cost>,
    /// How many different pipelines have this name, and so share that time.
    pub namesakes: usize,
    /// Only with stacks.
    pub from: Option<Launchers>,
    /// What its costliest size binds, unless it has namesakes.
    pub bound: Option<BoundSet>,
    /// The rows of passes that are known to have used it beside others, the costliest first.
    pub in_passes: Vec<String>,
    pub entry_points: Vec<String>,
    /// On Metal, `None` unless all its dispatches agree.
    pub workgroup_size: Option<[u32; 3]>,
    /// On Metal, what its dispatches gave.
    pub dispatched_with: BTreeSet<Workgroup>,
    pub bindings: Vec<Binding>,
    /// Those of the executables by name, after the executable's if there are several.
    #[serde(serialize_with = "as_object")]
    pub statistics: Vec<Statistic>,
    pub stages: Vec<Stage>,
    pub executables: Vec<Executable>,
    /// Of all that were made, if it is known for each.
    pub compile_ns: Option<u64>,
    /// How many of them were found in the program's pipeline cache, if the driver says.
    pub cache_hits: Option<u64>,
}

#[derive(Serialize)]
pub struct Cost {
    pub count: u64,
    pub own_ns: Option<u64>,
    pub median_ns: Option<u64>,
    /// This is in `own_ns`, and not in the share.
    pub first_use_extra_ns: Option<u64>,
    pub share_of_busy: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Workgroup {
    pub size: [u32; 3],
    pub memory_bytes: u64,
}

#[derive(Serialize)]
pub struct Stage {
    pub stage: String,
    pub entry_point: String,
    pub language: Option<String>,
    pub source_file: Option<String>,
    pub constants: Vec<Constant>,
    pub code_bytes: Option<usize>,
    /// What `--save` calls its code.
    pub file: Option<String>,
    pub uses_addresses: bool,
    /// Why its code could not be read.
    pub malformed: Option<&'static str>,
}

#[derive(Serialize)]
pub struct Executable {
    pub name: String,
    pub subgroup_size: Option<u32>,
    pub statistics: Vec<Statistic>,
    /// What `--save` calls its disassembly and the compiler's earlier forms.
    pub files: Vec<String>,
}

#[derive(Clone, Serialize)]
pub struct Statistic {
    pub name: String,
    pub value: serde_json::Value,
    pub description: String,
}

fn as_object<S: Serializer>(statistics: &[Statistic], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(statistics.iter().map(|statistic| (&statistic.name, &statistic.value)))
}

/// What the report's rows say of a pipeline's name.
#[derive(Default)]
struct Rows<'a> {
    own: Option<&'a WorkRow>,
    passes: Vec<&'a WorkRow>,
}

impl Rows<'_> {
    /// A pass's time is not its pipelines', so it only orders those that have none of their own.
    fn weight(&self) -> [Option<u64>; 2] {
        let time = |row: &WorkRow| row.times.steady_own_ns();
        let own = self.own.and_then(time);
        [own.or(self.passes.first().and_then(|row| time(row))), own]
    }
}

fn rows_by_name(summary: &Summary) -> BTreeMap<&str, Rows<'_>> {
    let mut all = BTreeMap::<&str, Rows<'_>>::new();
    for row in &summary.work {
        all.entry(&row.name).or_default().own.get_or_insert(row);
        let listed = row.sizes.iter().flat_map(|size| &size.passes).flat_map(|pass| &pass.pipelines);
        for name in BTreeSet::from_iter(listed.chain(&row.members)) {
            all.entry(name).or_default().passes.push(row);
        }
    }
    all
}

impl<'c> Listing<'c> {
    /// With `names`, only pipelines whose title, entry point or source file holds one of those, ignoring case.
    pub fn of(selection: &Selection<'c>, names: &[String]) -> Self {
        Self::with_summary(selection, &Summary::of(selection, Grouping::Name), names)
    }

    pub(crate) fn with_summary(selection: &Selection<'c>, summary: &Summary, names: &[String]) -> Self {
        let analysis = selection.analysis;
        let (rows, no_rows) = (rows_by_name(summary), Rows::default());
        let rows_of =
            |same: &[&Pipeline<'_>]| same[0].names.iter().rev().find_map(|name| rows.get(*name)).unwrap_or(&no_rows);
        let mut groups = alike(&analysis.pipelines);
        groups.sort_by_key(|same| Reverse(rows_of(same).weight()));

        let mut namesakes = BTreeMap::<&str, usize>::new();
        for same in &groups {
            *namesakes.entry(same[0].work()).or_default() += 1;
        }
        let workgroups = workgroups(selection);
        let (mut files, mut pipelines) = (Files::default(), Vec::new());
        for same in &groups {
            let reflections = Vec::from_iter(same[0].stages.iter().map(|stage| analysis.pipelines.reflect(stage)));
            let title = rows_of(same).own.map_or(same[0].work(), |row| &row.title);
            let sources = reflections.iter().flatten().flatten().filter_map(|found| found.source_file.as_deref());
            let texts =
                Vec::from_iter(same[0].stages.iter().map(|stage| &stage.entry_point[..]).chain(sources).chain([title]));
            let is_named = |text: &str| names.iter().any(|name| text.to_lowercase().contains(&name.to_lowercase()));
            if names.is_empty() || texts.into_iter().any(is_named) {
                let mut shown = Shown::of(same, title, rows_of(same), namesakes[same[0].work()]);
                shown.add_stages(same[0], reflections, &analysis.pipelines, &mut files);
                shown.add_executables(same[0], &analysis.pipelines, &mut files);
                shown.add_workgroups(
                    same.iter().filter_map(|own| workgroups.get(&(own.process, own.record.number))).flatten(),
                );
                pipelines.push(shown);
            }
        }
        Self { pipelines, files: files.all, all_pipelines: groups.len() }
    }
}

/// In the order in which the first of each was made.
fn alike<'p, 'c>(pipelines: &'p Pipelines<'c>) -> Vec<Vec<&'p Pipeline<'c>>> {
    let (mut groups, mut places) =
        (Vec::<Vec<_>>::new(), FxHashMap::<(&str, &[&ShaderStage], Vec<u64>), usize>::default());
    for pipeline in pipelines.all.iter().filter(|pipeline| !pipeline.record.is_library) {
        let statistics = pipeline.record.executables.iter().flat_map(|executable| &executable.statistics);
        let key = (pipeline.work(), &pipeline.stages[..], statistics.map(|statistic| statistic.bits).collect());
        let place = *places.entry(key).or_insert(groups.len());
        groups.resize_with(groups.len().max(place + 1), Vec::new);
        groups[place].push(pipeline);
    }
    groups
}

/// By process and pipeline.
fn workgroups(selection: &Selection<'_>) -> BTreeMap<(usize, u32), BTreeSet<Workgroup>> {
    let mut all = BTreeMap::<_, BTreeSet<_>>::new();
    for (index, process) in selection.analysis.capture.processes().iter().enumerate() {
        for bindings in &process.shaders.bindings {
            if let Ok(size) = bindings.workgroup_size[..].try_into() {
                all.entry((index, bindings.pipeline))
                    .or_default()
                    .insert(Workgroup { size, memory_bytes: bindings.workgroup_bytes });
            }
        }
    }
    all
}

impl Shown {
    fn of(same: &[&Pipeline<'_>], title: &str, rows: &Rows<'_>, namesakes: usize) -> Self {
        let sum = |value: fn(&Pipeline<'_>) -> Option<u64>| {
            same.iter().try_fold(0u64, |sum, own| sum.checked_add(value(own)?))
        };
        let cost = |WorkRow { times, .. }: &WorkRow| Cost {
            count: times.count,
            own_ns: times.own_ns,
            median_ns: times.median_ns,
            first_use_extra_ns: times
                .own_ns
                .zip(times.steady_own_ns())
                .map(|(all, steady)| all - steady)
                .filter(|nanos| *nanos > 0),
            share_of_busy: times.share_of_busy,
        };
        Self {
            work: same[0].work().into(),
            title: title.into(),
            made: same.len() as u64,
            time: rows.own.map(cost),
            namesakes,
            from: rows.own.and_then(|row| row.from.clone()),
            bound: rows
                .own
                .filter(|_| namesakes == 1)
                .and_then(|row| Some(row.sizes.first()?.bound.as_ref()?.set.clone())),
            in_passes: rows.passes.iter().map(|row| row.title.clone()).collect(),
            entry_points: same[0].stages.iter().map(|stage| stage.entry_point.clone()).collect(),
            workgroup_size: None,
            dispatched_with: BTreeSet::new(),
            bindings: same[0].record.arguments.iter().map(Binding::from).collect(),
            statistics: Vec::new(),
            stages: Vec::new(),
            executables: Vec::new(),
            compile_ns: sum(|own| own.record.compile_ns),
            cache_hits: sum(|own| own.record.is_cache_hit.map(u64::from)),
        }
    }

    fn add_stages<'c>(
        &mut self,
        pipeline: &Pipeline<'_>,
        reflections: Vec<Option<Result<Reflection, Malformed>>>,
        all: &Pipelines<'c>,
        files: &mut Files<'c>,
    ) {
        for (stage, reflected) in pipeline.stages.iter().zip(reflections) {
            let malformed = reflected.as_ref().and_then(|result| result.as_ref().err()).map(|fault| match fault {
                Malformed::NoHeader => "no_header",
                Malformed::CutInstruction => "cut_instruction",
                Malformed::NoSuchEntryPoint => "no_such_entry_point",
            });
            let found = reflected.and_then(Result::ok).unwrap_or_else(|| Reflection::of_given(stage));
            let code = all.code(stage.code);
            let is_metal = code.is_some_and(|code| code.language() == Language::Metal);
            self.workgroup_size = self.workgroup_size.or(found.workgroup_size);
            self.add_bindings(found.bindings);
            self.stages.push(Stage {
                stage: stage.stage.clone(),
                entry_point: stage.entry_point.clone(),
                language: if is_metal { Some("Metal".into()) } else { found.language },
                source_file: found.source_file,
                constants: found.constants,
                code_bytes: code.map(|code| code.bytes.len()),
                file: code.map(|code| {
                    files.name_for(
                        code,
                        &[&self.work, if self.work.starts_with(&stage.stage) { "" } else { &stage.stage }],
                    )
                }),
                uses_addresses: found.uses_addresses,
                malformed,
            });
        }
    }

    /// One that several stages or variables declare is listed once, as the first that is used has it.
    fn add_bindings(&mut self, more: Vec<Binding>) {
        self.bindings.extend(more);
        self.bindings.sort_by_key(|binding| (binding.set, binding.binding, !binding.is_used));
        self.bindings.dedup_by_key(|binding| (binding.set, binding.binding));
    }

    fn add_executables<'c>(&mut self, pipeline: &Pipeline<'_>, all: &Pipelines<'c>, files: &mut Files<'c>) {
        let are_several = pipeline.record.executables.len() > 1;
        for executable in &pipeline.record.executables {
            let mut statistics = Vec::new();
            for given in &executable.statistics {
                let value = match given.value_type().read(given.bits) {
                    backend::Value::Unsigned(value) => value.into(),
                    backend::Value::Signed(value) => value.into(),
                    backend::Value::Float(value) => value.into(),
                };
                let own = Statistic { name: given.name.clone(), value, description: given.description.clone() };
                let name = if are_several { format!("{}: {}", executable.name, own.name) } else { own.name.clone() };
                self.statistics.push(Statistic { name, ..own.clone() });
                statistics.push(own);
            }
            let prefix = if are_several { &executable.name[..] } else { "" };
            let file = |listing: &backend::Listing| {
                Some(files.name_for(all.code(Some(listing.code))?, &[&self.work, prefix, &listing.name]))
            };
            let files = executable.listings.iter().filter_map(file).collect();
            self.executables.push(Executable {
                name: executable.name.clone(),
                subgroup_size: executable.subgroup_size,
                statistics,
                files,
            });
        }
    }

    fn add_workgroups<'w>(&mut self, workgroups: impl Iterator<Item = &'w Workgroup>) {
        self.dispatched_with.extend(workgroups);
        let mut sizes = self.dispatched_with.iter().map(|workgroup| workgroup.size);
        self.workgroup_size = self.workgroup_size.or(sizes.next().filter(|first| sizes.all(|size| size == *first)));
    }
}
