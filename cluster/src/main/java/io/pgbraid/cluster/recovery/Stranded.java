package io.pgbraid.cluster.recovery;

import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * The parts on healthy nodes that cannot be settled, because their decider is down.
 *
 * @param ticketHolder one of them that has a ticket
 */
public record Stranded(List<LingeringPart> parts, Optional<LingeringPart> ticketHolder) {
    public static final Stranded NONE = new Stranded(List.of(), Optional.empty());

    public boolean isEmpty() {
        return parts.isEmpty();
    }

    public boolean includes(LingeringPart part) {
        return parts.stream().anyMatch(other -> other.name().equals(part.name()));
    }

    public List<String> names() {
        return parts.stream().map(LingeringPart::name).sorted().toList();
    }

    public Stranded only(Predicate<LingeringPart> kept) {
        return isEmpty() ? this : new Stranded(parts.stream().filter(kept).toList(), ticketHolder.filter(kept));
    }

    Stranded and(Stranded more) {
        return new Stranded(
                Stream.concat(parts.stream(), more.parts.stream()).toList(), ticketHolder.or(more::ticketHolder));
    }
}
