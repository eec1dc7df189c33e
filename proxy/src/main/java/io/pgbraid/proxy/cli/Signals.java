package io.pgbraid.proxy.cli;

import java.lang.invoke.MethodHandle;
import java.lang.invoke.MethodHandleProxies;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.MethodType;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicBoolean;

/** Turns SIGHUP, SIGINT and SIGTERM into calls on the main thread. A second request to stop ends the JVM at once. */
final class Signals {
    private final Semaphore received = new Semaphore(0);
    private final AtomicBoolean stopping = new AtomicBoolean();

    private Signals() {}

    static Signals install() {
        Signals signals = new Signals();
        handle("HUP", signals.received::release);
        handle("INT", signals::stop);
        handle("TERM", signals::stop);
        return signals;
    }

    void awaitStop(Runnable onHangUp) {
        for (received.acquireUninterruptibly(); !stopping.get(); received.acquireUninterruptibly()) {
            onHangUp.run();
        }
    }

    /** Ends the wait as a first signal would. */
    void giveUp() {
        stopping.set(true);
        received.release();
    }

    void stop() {
        if (stopping.getAndSet(true)) {
            System.exit(1);
        }
        received.release();
    }

    /** Through reflection, because javac's warning on sun.misc.Signal cannot be silenced and warnings are errors. */
    private static void handle(String name, Runnable action) {
        try {
            Class<?> signal = Class.forName("sun.misc.Signal");
            Class<?> handler = Class.forName("sun.misc.SignalHandler");
            MethodHandle run = MethodHandles.lookup().bind(action, "run", MethodType.methodType(void.class));
            signal.getMethod("handle", signal, handler)
                    .invoke(
                            null,
                            signal.getConstructor(String.class).newInstance(name),
                            MethodHandleProxies.asInterfaceInstance(
                                    handler, MethodHandles.dropArguments(run, 0, signal)));
        } catch (ReflectiveOperationException failure) {
            throw new IllegalStateException("cannot handle SIG" + name, failure);
        }
    }
}
