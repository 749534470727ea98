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
