# SPDX-License-Identifier: GPL-2.0
# Builds AOSP's programs, unchanged and static, into bin/ of the current directory. `programs` runs it,
# and gives CXX, AOSP, AIDL, GTEST, LIBCXX and HEADERS.

HERE := $(dir $(lastword $(MAKEFILE_LIST)))
NATIVE := frameworks/native
BINDER := $(NATIVE)/libs/binder
DEBUG := $(NATIVE)/libs/binderdebug

# $(call objects,DIRECTORY,NAMES)
objects = $(patsubst %,objects/$(1)/%.o,$(2))

INTERFACES := $(addprefix android/os/,ConnectionInfo IClientCallback IServiceCallback \
	IServiceManager ServiceDebugInfo)
CONTROL := android/binderdebug/test/IControl
GENERATED := $(patsubst %,generated/%.cpp,$(INTERFACES) $(CONTROL))

LIBRARY := $(call objects,generated,$(INTERFACES)) \
	$(call objects,$(BINDER),Binder BpBinder BufferedTextOutput Debug FdTrigger IInterface \
		IPCThreadState IPermissionController IResultReceiver IServiceManager IShellCallback OS \
		Parcel ParcelFileDescriptor ProcessState RecordedTransaction RpcServer RpcSession \
		RpcState RpcTransportRaw Stability Static Status TextOutput Utils) \
	$(call objects,$(DEBUG),BinderDebug) \
	$(call objects,system/core/libutils,Errors LightRefBase Looper NativeHandle RefBase \
		SharedBuffer String16 String8 StrongPointer SystemClock Threads Timers Unicode \
		VectorImpl misc) \
	$(call objects,system/core/libcutils,ashmem-host multiuser native_handle properties trace-host) \
	$(call objects,system/libbase,file hex logging parsebool posix_strerror_r properties \
		stringprintf strings threads) \
	$(call objects,system/logging/liblog,log_event_list log_event_write logger_name \
		logger_write properties)
GOOGLETEST := $(call objects,googletest,src/gtest-all) $(call objects,googlemock,src/gmock-all)

INCLUDES := $(BINDER)/include $(BINDER)/ndk/include_cpp $(DEBUG)/include system/libbase/include \
	$(patsubst %,system/core/%/include,libcutils libprocessgroup libsystem libutils) \
	system/logging/liblog/include external/fmtlib/include

# Third-party code, so warnings are off. Unoptimised, it builds sooner and tests the driver as well.
# Android's builds zero every variable, and binderdebug_test relies on it.
CXXFLAGS := -std=gnu++20 -O0 -w -ftrivial-auto-var-init=zero -pthread -ffunction-sections \
	-I$(HERE)include -Igenerated $(addprefix -I$(AOSP)/,$(INCLUDES)) \
	$(foreach part,googletest googlemock,-I$(GTEST)/$(part) -I$(GTEST)/$(part)/include) \
	-nostdinc++ -isystem $(LIBCXX)/include/c++/v1 -isystem $(HEADERS) -DFMT_HEADER_ONLY \
	-DBINDER_WITH_KERNEL_IPC -DBINDER_RPC_DEV_SERVERS -DVENDORSERVICEMANAGER
COMPILE = mkdir -p $(@D) && $(CXX) $(CXXFLAGS) $(DEFINES) $(FIRST) -c $< -o $@
FIRST := -include-pch standard.pch

# Otherwise these make no ioctl, or look for a service manager over adb.
$(call objects,$(BINDER),IPCThreadState IServiceManager ProcessState) \
$(call objects,$(NATIVE)/cmds/service,service): private DEFINES := -D__ANDROID__
$(call objects,system/logging/liblog,logger_write): private DEFINES := -DLIBLOG_LOG_TAG=1006 \
	-DSNET_EVENT_LOG_TAG=1397638484
# This one chooses the C library's features before it includes anything.
$(call objects,system/libbase,posix_strerror_r): private FIRST :=
# GargantuanVectorSent fills and compares megabytes word by word, which is slow on an emulated CPU.
$(call objects,$(BINDER),Parcel tests/binderLibTest): private FIRST := -O1 \
	-include $(HERE)include/standard.h

TESTS := $(patsubst %,bin/binder%Test,Lib DriverInterface SafeInterface ClearBuf Throughput)
PROGRAMS := $(TESTS) $(addprefix bin/,servicemanager service binderdebug_test clients_test schd-dbg)

.DELETE_ON_ERROR:
.PHONY: all
all: $(PROGRAMS)

$(TESTS): bin/%: objects/$(BINDER)/tests/%.o
bin/servicemanager: $(call objects,$(NATIVE)/cmds/servicemanager,Access ServiceManager main)
bin/service: $(call objects,$(NATIVE)/cmds/service,service)
bin/binderdebug_test: $(call objects,$(DEBUG)/tests,binderdebug_test) \
	$(call objects,generated,$(CONTROL))
bin/schd-dbg: $(call objects,$(BINDER)/tests,schd-dbg)
bin/clients_test: objects/local/clients_test.o $(call objects,googletest,src/gtest_main)
$(filter-out bin/service%,$(PROGRAMS)): $(GOOGLETEST)
# Constructors run in the order of linking, and this one needs libbase's to have run.
bin/binderLibTest: LAST := objects/local/debuggable.o
bin/binderLibTest: | objects/local/debuggable.o

$(PROGRAMS): $(LIBRARY)
	mkdir -p $(@D)
	$(CXX) -fuse-ld=lld -static -pthread -s -Wl,--gc-sections $^ $(LAST) \
		-nostdlib++ $(LIBCXX)/lib/libc++.a $(LIBCXX)/lib/libc++abi.a -o $@

standard.pch: $(HERE)include/standard.h
	$(CXX) $(CXXFLAGS) -fpch-instantiate-templates -x c++-header $< -o $@

objects/generated/%.o: generated/%.cpp standard.pch | $(GENERATED)
	$(COMPILE)
objects/local/%.o: $(HERE)%.cpp standard.pch | $(GENERATED)
	$(COMPILE)
objects/%.o: $(GTEST)/%.cc standard.pch
	$(COMPILE)
objects/%.o: $(AOSP)/%.cpp standard.pch | $(GENERATED)
	$(COMPILE)

AIDL_DIRECTORIES := $(AOSP)/$(BINDER)/aidl $(AOSP)/$(DEBUG)/tests
vpath %.aidl $(AIDL_DIRECTORIES)
$(GENERATED): generated/%.cpp: %.aidl
	$(AIDL) --lang=cpp $(addprefix -I,$(AIDL_DIRECTORIES)) -o generated -h generated $<
