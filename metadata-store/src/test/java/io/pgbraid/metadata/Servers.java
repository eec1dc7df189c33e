package io.pgbraid.metadata;

import io.pgbraid.embedded.EmbeddedNode;
import io.pgbraid.metadata.connect.ControlConnection;
import io.pgbraid.metadata.connect.NodeUrl;
import java.util.concurrent.atomic.AtomicInteger;

/** One server for all tests of this module. Its databases stand in for nodes. */
public final class Servers {
    public static final EmbeddedNode SERVER = EmbeddedNode.start();
    private static final AtomicInteger DATABASES = new AtomicInteger();

    private Servers() {}

    public static NodeUrl newDatabase() {
        return newDatabase("");
    }

    public static NodeUrl newDatabase(String options) {
        String name = "database" + DATABASES.incrementAndGet();
        SERVER.execute("postgres", "CREATE DATABASE " + name + " " + options);
        return NodeUrl.parse(SERVER.url(name));
    }

    /** A session like a client's, with schema public on its path. */
    public static ControlConnection session(NodeUrl url) {
        ControlConnection session = new ControlConnection(url);
        session.execute("SET search_path = public");
        return session;
    }
}
