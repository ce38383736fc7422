# The program with which `mlab bench` measures resident memory. It must not take in the driver's
# process/, which calls malloc before main: the replay would not start from a fresh heap.

RESIDENT_PARTS := $(addprefix $(DRIVER_BUILD)/,memlib% driver/base/% driver/traces/% driver/timing/peers.o)

$(BUILD)/resident: tools/native/resident.c $(CHOSEN)/allocator.o $(CHOSEN)/adapter.o \
		$(filter $(RESIDENT_PARTS),$(DRIVER_OBJECTS))
	@$(DRIVER_COMPILE) $(LDFLAGS) -o $@ $^ $(LDLIBS) -lm -ldl
