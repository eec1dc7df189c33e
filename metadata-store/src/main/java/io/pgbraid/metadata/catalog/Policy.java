package io.pgbraid.metadata.catalog;

import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * A row-level security policy.
 *
 * @param roles the names of those that it is for; empty for PUBLIC
 * @param using fully qualified, as is the check
 */
public record Policy(
        Command command, boolean permissive, List<String> roles, Optional<String> using, Optional<String> check) {

    /** What follows FOR. */
    public enum Command {
        ALL,
        SELECT,
        INSERT,
        UPDATE,
        DELETE
    }

    public Stream<String> expressions() {
        return Stream.concat(using.stream(), check.stream());
    }
}
