//! Reads a crate's source into a tree of modules, with the names that each defines and the paths that it uses.
//!
//! Macros are not expanded. Their tokens are searched for paths and for `use` and `mod` items.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use proc_macro2::{TokenStream, TokenTree};
use syn::parse::{ParseStream, Parser};
use syn::punctuated::Punctuated;
use syn::visit::{self, Visit};
use syn::{Attribute, Expr, Ident, ImplItem, Item, ItemMod, ItemUse, Lit, Meta, Token, UseTree, Visibility};

/// An index into the result of [`read`].
pub type ModuleId = usize;
pub const ROOT: ModuleId = 0;

#[derive(Default)]
pub struct Module {
    /// Not unique among siblings, since `cfg` may choose between two files.
    pub name: String,
    pub parent: Option<ModuleId>,
    pub file: PathBuf,
    pub defined: BTreeSet<String>,
    pub uses: Vec<Use>,
    /// Every path outside a `use`.
    pub paths: BTreeSet<Vec<String>>,
}

/// One leaf of a `use` tree.
pub struct Use {
    pub path: Vec<String>,
    /// The name that it brings into scope, or `None` for a glob.
    pub name: Option<String>,
    pub is_reexport: bool,
}

/// All modules of the crate, for every platform, except those that exist only in tests.
pub fn read(crate_root: &Path) -> Result<Vec<Module>> {
    let mut modules = vec![Module { file: crate_root.to_owned(), ..Module::default() }];
    let folder = folder_of(crate_root);
    let place = Place { module: ROOT, children: folder.clone(), path_base: folder };
    read_items(&mut modules, &place, &parse(crate_root)?)?;
    Ok(modules)
}

/// A module, and the folders in which the files of its children lie.
struct Place {
    module: ModuleId,
    children: PathBuf,
    /// What a `#[path]` is relative to.
    path_base: PathBuf,
}

fn folder_of(file: &Path) -> PathBuf {
    file.parent().unwrap_or(file).to_owned()
}

fn parse(file: &Path) -> Result<Vec<Item>> {
    let text = std::fs::read_to_string(file).with_context(|| format!("reading {}", file.display()))?;
    let parsed = syn::parse_file(&text).with_context(|| format!("parsing {}", file.display()))?;
    Ok(if is_test_only(&parsed.attrs) { Vec::new() } else { parsed.items })
}

fn read_items(modules: &mut Vec<Module>, place: &Place, items: &[Item]) -> Result<()> {
    let mut collector = Collector { module: &mut modules[place.module], children: Vec::new() };
    for item in items {
        if let Some(name) = defined_name(item) {
            collector.module.defined.insert(name.to_string());
        }
        collector.visit_item(item);
    }
    for child in collector.children {
        read_child(modules, place, &child)?;
    }
    Ok(())
}

fn read_child(modules: &mut Vec<Module>, parent: &Place, child: &ItemMod) -> Result<()> {
    let module = modules.len();
    let name = child.ident.to_string();
    let own_folder = parent.children.join(&name);
    let named_path = path_attribute(&child.attrs).map(|path| parent.path_base.join(path));
    modules.push(Module { name, parent: Some(parent.module), ..Module::default() });

    if let Some((_, items)) = &child.content {
        modules[module].file = modules[parent.module].file.clone();
        let folder = named_path.unwrap_or(own_folder);
        return read_items(modules, &Place { module, children: folder.clone(), path_base: folder }, items);
    }
    let children = named_path.as_deref().map_or(own_folder.clone(), folder_of);
    let file = match named_path {
        Some(file) => file,
        None if own_folder.join("mod.rs").exists() => own_folder.join("mod.rs"),
        None => own_folder.with_extension("rs"),
    };
    modules[module].file = file.clone();
    read_items(modules, &Place { module, children, path_base: folder_of(&file) }, &parse(&file)?)
}

fn path_attribute(attributes: &[Attribute]) -> Option<String> {
    let attribute = attributes.iter().find(|attribute| attribute.path().is_ident("path"))?;
    let Expr::Lit(value) = &attribute.meta.require_name_value().ok()?.value else { return None };
    let Lit::Str(path) = &value.lit else { return None };
    Some(path.value())
}

fn is_test_only(attributes: &[Attribute]) -> bool {
    let mut conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.any(|attribute| attribute.parse_args().is_ok_and(|condition| needs_test(&condition)))
}

/// Whether a `cfg` condition is `test`, or an `all` that holds it.
fn needs_test(condition: &Meta) -> bool {
    match condition {
        Meta::Path(path) => path.is_ident("test"),
        Meta::List(list) if list.path.is_ident("all") => list
            .parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated)
            .is_ok_and(|parts| parts.iter().any(needs_test)),
        _ => false,
    }
}

fn defined_name(item: &Item) -> Option<&Ident> {
    match item {
        Item::Const(item) => Some(&item.ident),
        Item::Enum(item) => Some(&item.ident),
        Item::Fn(item) => Some(&item.sig.ident),
        Item::Macro(item) => item.ident.as_ref(),
        Item::Static(item) => Some(&item.ident),
        Item::Struct(item) => Some(&item.ident),
        Item::Trait(item) => Some(&item.ident),
        Item::Type(item) => Some(&item.ident),
        Item::Union(item) => Some(&item.ident),
        _ => None,
    }
}

fn attributes(item: &Item) -> &[Attribute] {
    match item {
        Item::Const(item) => &item.attrs,
        Item::Enum(item) => &item.attrs,
        Item::Fn(item) => &item.attrs,
        Item::Impl(item) => &item.attrs,
        Item::Macro(item) => &item.attrs,
        Item::Mod(item) => &item.attrs,
        Item::Static(item) => &item.attrs,
        Item::Struct(item) => &item.attrs,
        Item::Trait(item) => &item.attrs,
        Item::Type(item) => &item.attrs,
        Item::Union(item) => &item.attrs,
        Item::Use(item) => &item.attrs,
        _ => &[],
    }
}

/// Fills in one module, and sets its children aside.
struct Collector<'a> {
    module: &'a mut Module,
    children: Vec<ItemMod>,
}

impl Collector<'_> {
    fn add_uses(&mut self, mut path: Vec<String>, tree: &UseTree, visibility: &Visibility) {
        let name = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.add_uses(path, &step.tree, visibility);
            }
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_uses(path.clone(), tree, visibility);
                }
                return;
            }
            UseTree::Name(leaf) if leaf.ident == "self" => path.last().cloned(),
            UseTree::Name(leaf) => {
                path.push(leaf.ident.to_string());
                Some(leaf.ident.to_string())
            }
            UseTree::Rename(leaf) => {
                path.push(leaf.ident.to_string());
                Some(leaf.rename.to_string())
            }
            UseTree::Glob(_) => None,
        };
        self.module.uses.push(Use { path, name, is_reexport: !matches!(visibility, Visibility::Inherited) });
    }

    fn search_tokens(&mut self, tokens: TokenStream) {
        let search = |input: ParseStream<'_>| {
            while !input.is_empty() {
                if input.fork().parse::<ItemUse>().is_ok() || input.fork().parse::<ItemMod>().is_ok() {
                    self.visit_item(&input.parse()?);
                } else if input.fork().call(syn::Path::parse_mod_style).is_ok() {
                    self.visit_path(&input.call(syn::Path::parse_mod_style)?);
                } else if input.fork().parse::<syn::Path>().is_ok() {
                    self.visit_path(&input.parse()?);
                } else if let TokenTree::Group(group) = input.parse()? {
                    self.search_tokens(group.stream());
                }
            }
            Ok(())
        };
        search.parse2(tokens).expect("each step parses only what it has tried first, or a single token");
    }
}

impl Visit<'_> for Collector<'_> {
    fn visit_item(&mut self, item: &Item) {
        if is_test_only(attributes(item)) {
            return;
        }
        match item {
            Item::Mod(child) => self.children.push(child.clone()),
            Item::Use(item) if item.leading_colon.is_some() => {}
            Item::Use(item) => self.add_uses(Vec::new(), &item.tree, &item.vis),
            _ => visit::visit_item(self, item),
        }
    }

    fn visit_impl_item(&mut self, item: &ImplItem) {
        if !matches!(item, ImplItem::Fn(method) if is_test_only(&method.attrs)) {
            visit::visit_impl_item(self, item);
        }
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.leading_colon.is_none() {
            self.module.paths.insert(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.search_tokens(call.tokens.clone());
    }
}
