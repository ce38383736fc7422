# The program with which `mlab bench` measures resident memory. Of the driver it takes only the
# trace reader, so that nothing has called malloc by the time that its replay starts.

$(BUILD)/resident: tools/native/resident.c $(CHOSEN)/allocator.o $(CHOSEN)/adapter.o \
		$(filter $(addprefix $(DRIVER_BUILD)/,memlib% driver/base/% driver/traces/%),$(DRIVER_OBJECTS))
	@$(DRIVER_COMPILE) $(LDFLAGS) -o $@ $^ $(LDLIBS) -lm -ldl
