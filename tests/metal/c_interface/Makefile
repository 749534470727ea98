# make OUT=dir LIBRARIES=dir    builds the programs beside the stand-in in OUT, with the libgpuscope_c in LIBRARIES
include ../standin/flags.mk

INCLUDE := -I../../../include
HEADERS := $(wildcard *.h ../clients/*.h ../../../include/*.h)

.PHONY: all
all: $(OUT)/c_frames $(OUT)/c_misuse $(OUT)/c_own_samples $(OUT)/c_threads

# Objective-C takes the shared library, and C++ the static one.
$(OUT)/c_%: %.m $(HEADERS) $(LIBRARIES)/libgpuscope_c.so
	$(CC) $(FLAGS) $(INCLUDE) $< $(LINK) -L$(LIBRARIES) -Wl,-rpath,$(LIBRARIES) -lgpuscope_c -o $@

$(OUT)/c_%: %.cpp $(HEADERS) $(LIBRARIES)/libgpuscope_c.a
	g++ -std=c++17 -O1 -g -pthread $(WARNINGS) $(INCLUDE) $< $(LIBRARIES)/libgpuscope_c.a $(LINK) -o $@
