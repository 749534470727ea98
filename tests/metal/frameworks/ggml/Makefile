# make GGML=dir STANDIN=dir OUT=dir    builds OUT/ggml from ggml's patched sources, linked to the stand-in
include ../../standin/flags.mk

CORE := ggml.c ggml-alloc.c ggml-quants.c ggml-backend.cpp ggml-backend-meta.cpp ggml-threading.cpp
METAL := $(patsubst $(GGML)/src/%,%,$(wildcard $(GGML)/src/ggml-metal/*.cpp $(GGML)/src/ggml-metal/*.m))
OBJECTS := $(patsubst %,$(OUT)/objects/%.o,$(CORE) $(METAL))
HEADERS := $(wildcard include/*.h include/*/*.h)

# ggml's own warnings are not ours to fix, but a call that our headers do not declare would be miscompiled.
GGML_FLAGS := -O0 -D_GNU_SOURCE -Iinclude -I$(GGML)/include -I$(GGML)/src -Wno-everything \
	-Werror=implicit-function-declaration -Werror=objc-method-access
# It has residency sets when built for macOS 15.
OBJECTIVE_C := -fobjc-runtime=gcc -fblocks -fobjc-exceptions -fconstant-string-class=NSConstantString \
	-isystem /usr/include/GNUstep -isystem $(OUT)/runtime $(DEFINES) -DGGML_METAL_HAS_RESIDENCY_SETS=1

.PHONY: all
all: $(OUT)/ggml $(OUT)/default.metallib

$(OUT)/ggml: $(OUT)/objects/decoder.o $(OBJECTS)
	clang++ $^ -pthread -L$(STANDIN) -Wl,-rpath,$(STANDIN) -Wl,--no-as-needed -lstandin $(FOUNDATION) -o $@

# ggml looks for its compiled kernels beside the program. The stand-in does not read them.
$(OUT)/default.metallib:
	touch $@

# The headers of GCC's Objective-C runtime, without their neighbours, which clang cannot read.
$(OUT)/runtime:
	mkdir -p $@
	ln -s $(shell $(CC) -print-file-name=include/objc) $@/objc

$(OUT)/objects/decoder.o: decoder.c $(GGML)/include/ggml.h Makefile
	@mkdir -p $(@D)
	clang -std=c11 -Wall -Wextra -Werror -isystem $(GGML)/include -c $< -o $@

# The first command holds our headers to the warnings that the second turns off.
$(OUT)/objects/%.m.o: $(GGML)/src/%.m $(HEADERS) Makefile | $(OUT)/runtime
	@mkdir -p $(@D)
	clang $(OBJECTIVE_C) -Wall -Wextra -Werror -Iinclude -fsyntax-only -include Metal/Metal.h -x objective-c /dev/null
	clang $(OBJECTIVE_C) $(GGML_FLAGS) -c $< -o $@

$(OUT)/objects/%.c.o: $(GGML)/src/%.c Makefile
	@mkdir -p $(@D)
	clang -std=gnu11 $(GGML_FLAGS) -c $< -o $@

# ggml counts on Apple's C++ headers to include <memory>.
$(OUT)/objects/%.cpp.o: $(GGML)/src/%.cpp Makefile
	@mkdir -p $(@D)
	clang++ -std=gnu++17 -include memory $(GGML_FLAGS) -c $< -o $@
