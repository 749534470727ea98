//! Asks Metal what a kernel's arguments are and what a pipeline's limits are, for `--shaders`.

use gpuscope::backend::{Argument, Bound, Executable, Statistic};
use objc2::rc::Retained;
use objc2::runtime::{AnyObject, Sel};
use objc2::{msg_send, sel};

use crate::intercept::runtime::{Id, responds, text_of};

/// `MTLPipelineOptionBindingInfo`
const BINDING_INFO: usize = 1;
/// Of `MTLBindingType`.
const BUFFER: isize = 0;
const TEXTURE: isize = 2;

/// The value of a property, if the object has it.
///
/// # Safety
/// The property is an `NSUInteger`.
pub unsafe fn number(object: &AnyObject, property: Sel) -> Option<usize> {
    // SAFETY: the object has the property, which is of this type.
    responds(object, property).then(|| unsafe { objc2::runtime::MessageReceiver::send_message(object, property, ()) })
}

/// Metal tells these only while it makes a pipeline, so this makes a second one. `descriptor` is the program's, if it
/// gave one. `None` before macOS 13.
pub fn arguments(function: &AnyObject, descriptor: Option<&AnyObject>) -> Option<Vec<Argument>> {
    let (mut reflection, mut error): (Id, Id) = (std::ptr::null_mut(), std::ptr::null_mut());
    let (reflected, failed) = (&raw mut reflection, &raw mut error);
    // SAFETY: a function has a device, which has both methods. The program has given the same arguments.
    let _second: Option<Retained<AnyObject>> = unsafe {
        let device: Id = msg_send![function, device];
        match descriptor {
            Some(from) => {
                msg_send![device, newComputePipelineStateWithDescriptor: from, options: BINDING_INFO, reflection: reflected, error: failed]
            }
            None => {
                msg_send![device, newComputePipelineStateWithFunction: function, options: BINDING_INFO, reflection: reflected, error: failed]
            }
        }
    };
    // SAFETY: the reflection is nil or autoreleased, and the caller has a pool.
    let reflection = unsafe { reflection.as_ref() }.filter(|reflection| responds(reflection, sel!(bindings)))?;
    // SAFETY: the property is an array.
    let bindings: Retained<AnyObject> = unsafe { msg_send![reflection, bindings] };
    // SAFETY: an array has this property.
    let count = unsafe { number(&bindings, sel!(count)) }?;
    let mut arguments = Vec::new();
    for place in 0..count {
        // SAFETY: the place is within the array, whose items are `MTLBinding`s.
        let (name, kind, index, is_used): (Id, isize, usize, bool) = unsafe {
            let binding: Id = msg_send![&bindings, objectAtIndex: place];
            (msg_send![binding, name], msg_send![binding, type], msg_send![binding, index], msg_send![binding, isUsed])
        };
        let set = match kind {
            BUFFER => Bound::BUFFERS,
            TEXTURE => Bound::TEXTURES,
            _ => continue,
        };
        arguments.push(Argument {
            set,
            binding: index as u32,
            name: text_of(name).unwrap_or_default().to_string(),
            is_used,
        });
    }
    arguments.sort_by_key(|argument| (argument.set, argument.binding));
    Some(arguments)
}

/// Of a compute pipeline.
pub fn limits(pipeline: &AnyObject) -> Executable {
    let properties = [
        (
            sel!(maxTotalThreadsPerThreadgroup),
            "The largest threadgroup; below the device's limit if the kernel needs many registers",
        ),
        (sel!(staticThreadgroupMemoryLength), "The bytes of threadgroup memory that the kernel declares"),
    ];
    let statistic = |(property, description): (Sel, &str)| {
        // SAFETY: both properties are of that type.
        let bits = unsafe { number(pipeline, property) }? as u64;
        Some(Statistic {
            name: property.name().to_string_lossy().into(),
            description: description.into(),
            bits,
            ..Default::default()
        })
    };
    Executable {
        name: "the kernel".into(),
        statistics: properties.into_iter().filter_map(statistic).collect(),
        listings: Vec::new(),
        // SAFETY: the property is of that type.
        subgroup_size: unsafe { number(pipeline, sel!(threadExecutionWidth)) }.map(|width| width as u32),
    }
}
