package io.pgbraid.proxy.write;

import io.pgbraid.metadata.catalog.UserType;
import io.pgbraid.proxy.task.TaskContext;
import io.pgbraid.rewriter.value.NodeQuery;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;

/** Spells the home node's types so that every node understands them, without any length. Thread-safe. */
final class TypeNames {
    private static final int FIRST_USER_OID = 16384;
    private static final String LOOKUP = "SELECT pg_catalog.format('%I.%I', nspname, typname)"
            + " FROM pg_catalog.pg_type t JOIN pg_catalog.pg_namespace n ON n.oid = typnamespace WHERE t.oid = ";

    private final Map<Integer, String> builtIn = new ConcurrentHashMap<>();

    /** A domain gives its base type, because a cast to the domain would cut a value that is too long. */
    String of(int type, TaskContext context) {
        Optional<UserType> user = context.scope().catalog().type(type);
        if (user.isPresent()) {
            return user.get().kind() == UserType.Kind.DOMAIN ? of(user.get().underlyingType(), context) : user.get().sqlName();
        }
        String name = builtIn.get(type);
        if (name == null) {
            NodeQuery lookup = NodeQuery.of(LOOKUP + Integer.toUnsignedString(type));
            name = context.nodes().read(context.scope().catalog().home(), lookup).join().rows().get(0)[0];
            if (Integer.compareUnsigned(type, FIRST_USER_OID) < 0) {
                builtIn.put(type, name);
            }
        }
        return name;
    }
}
