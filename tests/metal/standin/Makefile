# make OUT=dir          builds dir/libstandin.so and the client programs
# make OUT=dir check    also runs the stand-in's own checks and every client on every device
ifndef OUT
$(error set OUT to the directory to build into)
endif

CC := gcc
DEFINES := -D_GNU_SOURCE -DGNUSTEP -DGNUSTEP_BASE_LIBRARY=1 -DGNU_RUNTIME=1 -D_NATIVE_OBJC_EXCEPTIONS
FLAGS := -std=gnu11 -O1 -g -fPIC -pthread -fno-strict-aliasing -fexceptions -fobjc-exceptions \
	-fconstant-string-class=NSConstantString -isystem /usr/include/GNUstep $(DEFINES) \
	-Wall -Wextra -Werror -Wno-unused-parameter
FOUNDATION := -lgnustep-base -lobjc -lm
# The stand-in comes first so that its runtime functions hide those of GNUstep and GCC.
LINK := -L$(OUT) -Wl,-rpath,'$$ORIGIN' -Wl,--no-as-needed -lstandin $(FOUNDATION)

HEADERS := $(wildcard *.h)
CLIENT_HEADERS := metal_types.h $(wildcard ../clients/*.h)
OBJECTS := $(patsubst %.m,$(OUT)/objects/%.o,$(wildcard *.m))
CLIENTS := $(patsubst ../clients/%.m,$(OUT)/%,$(wildcard ../clients/*.m))

.PHONY: all check
all: $(OUT)/libstandin.so $(CLIENTS)

check: all $(OUT)/check_behaviour $(OUT)/check_misuse $(OUT)/check_splitting $(OUT)/libcheck_hooks.so
	sh checks/run.sh $(abspath $(OUT))

$(OUT)/objects/%.o: %.m $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -c $< -o $@

$(OUT)/libstandin.so: $(OBJECTS) exports.map
	$(CC) -shared -pthread -Wl,-soname,libstandin.so,--version-script=exports.map,-z,defs \
		$(OBJECTS) $(FOUNDATION) -o $@

$(CLIENTS): $(OUT)/%: ../clients/%.m $(CLIENT_HEADERS) $(OUT)/libstandin.so
	$(CC) $(FLAGS) $< $(LINK) -o $@

$(OUT)/check_%: checks/%.m standin.h $(CLIENT_HEADERS) $(OUT)/libstandin.so
	$(CC) $(FLAGS) $< $(LINK) -o $@

$(OUT)/libcheck_hooks.so: checks/hooks.c $(OUT)/libstandin.so
	$(CC) -shared -fPIC -Wall -Wextra -Werror $< $(LINK) -o $@
