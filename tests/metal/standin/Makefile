# make OUT=dir          builds dir/libstandin.so
# make OUT=dir check    also runs the stand-in's own checks, and every client on every device
include flags.mk

HEADERS := $(wildcard *.h)
OBJECTS := $(patsubst %.m,$(OUT)/objects/%.o,$(wildcard *.m))
CHECKS := $(patsubst checks/%.m,$(OUT)/check_%,$(wildcard checks/*.m))

$(OUT)/libstandin.so: $(OBJECTS) start.c exports.map
	$(CC) -shared -fPIC -pthread $(WARNINGS) -Wl,-soname,libstandin.so,--version-script=exports.map,-z,defs \
		$(OBJECTS) start.c $(FOUNDATION) -o $@

$(OUT)/objects/%.o: %.m $(HEADERS) flags.mk
	@mkdir -p $(@D)
	$(CC) $(FLAGS) -c $< -o $@

.PHONY: check
check: $(CHECKS) $(OUT)/libcheck_hooks.so
	$(MAKE) -C ../clients OUT=$(abspath $(OUT))
	sh checks/run.sh $(abspath $(OUT))

$(OUT)/check_%: checks/%.m $(wildcard checks/*.h ../clients/*.h) $(OUT)/libstandin.so
	$(CC) $(FLAGS) $< $(LINK) -o $@

$(OUT)/libcheck_hooks.so: checks/hooks.c $(OUT)/libstandin.so
	$(CC) -shared -fPIC -D_GNU_SOURCE $(WARNINGS) $< $(LINK) -o $@
