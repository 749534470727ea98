# make OUT=dir    builds the stand-in and the client programs into dir
include ../standin/flags.mk

CLIENTS := $(patsubst %.m,$(OUT)/%,$(wildcard *.m))

.PHONY: all standin
all: $(CLIENTS)

standin:
	$(MAKE) -C ../standin OUT=$(abspath $(OUT))

$(CLIENTS): $(OUT)/%: %.m $(wildcard *.h) ../../../include/gpuscope_marks.h ../standin/metal_types.h ../standin/flags.mk | standin
	$(CC) $(FLAGS) $< $(LINK) -o $@
