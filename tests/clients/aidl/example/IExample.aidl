// SPDX-License-Identifier: GPL-2.0
package example;

import example.IListener;

/** One method for each driver feature that a Binder client can use. */
interface IExample {
    /** Greets the caller by the pid and uid that the kernel gave. */
    String greet(String name);
    byte[] echo(in byte[] data);
    byte[] zeros(int size);
    /** Fails with this service-specific error. */
    void fail(int code);
    /** Ends the service without a reply. */
    void crash();

    /** Returns listener.onCall(value). */
    int callBack(IListener listener, int value);
    /** Keeps the listener for publish(), and watches for its death. */
    void subscribe(IListener listener);
    oneway void publish(int value);
    /** Makes an object that only the caller has a handle to. */
    IListener newListener();
    IBinder echoBinder(IBinder object);

    /** Reads the file to its end. */
    String readFile(in ParcelFileDescriptor file);
    /** Returns a pipe that holds the text. */
    ParcelFileDescriptor makePipe(String text);

    oneway void append(int value);
    /** Waits until count values have been appended, and returns all. */
    int[] waitForValues(int count);
    /** Waits until count calls have reached the barrier, and returns the name of the thread. */
    String waitAtBarrier(int count);
    oneway void waitAtBarrierOneway(int count);
}
