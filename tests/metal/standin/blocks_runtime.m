// A blocks runtime. GNUstep Base exports one under the same names that hands back the stack block
// uncopied, and in a preloaded library it would be found before libBlocksRuntime.
#import "support.h"

void *_NSConcreteStackBlock[32], *_NSConcreteGlobalBlock[32], *_NSConcreteMallocBlock[32];

void *_Block_copy(const void *source) {
    BlockHeader *block = (BlockHeader *)source;
    if (!block || block->flags & BlockIsGlobal) return block;
    if (block->flags & BlockNeedsFree) {
        __atomic_add_fetch(&block->reserved, 1, __ATOMIC_RELAXED);
        return block;
    }
    BlockHeader *copy = memcpy(malloc(block->descriptor->size), block, block->descriptor->size);
    copy->isa = _NSConcreteMallocBlock;
    copy->flags |= BlockNeedsFree;
    copy->reserved = 1;
    if (copy->flags & BlockHasCopyDispose) copy->descriptor->copy(copy, block);
    return copy;
}

void _Block_release(const void *source) {
    BlockHeader *block = (BlockHeader *)source;
    if (!block || !(block->flags & BlockNeedsFree)) return;
    if (__atomic_sub_fetch(&block->reserved, 1, __ATOMIC_ACQ_REL) > 0) return;
    if (block->flags & BlockHasCopyDispose) block->descriptor->dispose(block);
    free(block);
}

// Clang's copy and dispose helpers call these for each captured object or block.
enum { FieldIsObject = 3, FieldIsBlock = 7 };

void _Block_object_assign(void *destination, const void *field, int kind) {
    REQUIRE(kind == FieldIsObject || kind == FieldIsBlock, "copying a block with a __block variable is not modelled");
    *(void **)destination = kind == FieldIsBlock ? _Block_copy(field) : [(id)field retain];
}

// A __block variable is also disposed of when its scope ends. It was never copied, so there is nothing to do.
void _Block_object_dispose(const void *field, int kind) {
    if (kind == FieldIsBlock) _Block_release(field);
    if (kind == FieldIsObject) [(id)field release];
}
