package io.pgbraid.cluster.notify;

import io.netty.channel.EventLoop;
import io.pgbraid.metadata.PgException;

/** A session as the hub knows it. It is called on its event loop. */
interface Subscriber {
    EventLoop loop();

    void heard(Notification notification);

    /** Its subscriptions have ended, and it may have missed some notifications. */
    void lost(PgException cause);
}
