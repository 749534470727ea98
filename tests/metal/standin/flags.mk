# Compiler and linker flags for the stand-in and for programs that use it.
ifndef OUT
$(error set OUT to the directory to build into)
endif

CC := gcc
WARNINGS := -Wall -Wextra -Werror -Wno-unused-parameter
DEFINES := -D_GNU_SOURCE -DGNUSTEP -DGNUSTEP_BASE_LIBRARY=1 -DGNU_RUNTIME=1 -D_NATIVE_OBJC_EXCEPTIONS
FLAGS := -std=gnu11 -O1 -g -fPIC -pthread -fno-strict-aliasing -fexceptions -fobjc-exceptions \
	-fconstant-string-class=NSConstantString -isystem /usr/include/GNUstep $(DEFINES) $(WARNINGS)
FOUNDATION := -lgnustep-base -lobjc -lm
# The stand-in comes first so that its runtime functions hide those of GNUstep and GCC.
LINK := -L$(OUT) -Wl,-rpath,'$$ORIGIN' -Wl,--no-as-needed -lstandin $(FOUNDATION)
