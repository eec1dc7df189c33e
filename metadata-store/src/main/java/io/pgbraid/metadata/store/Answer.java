package io.pgbraid.metadata.store;

import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What a proxy says of the announcements, in the application name of its connection to the home node.
 *
 * @param number the last that it has acted on
 * @param busy whether it declines the pause that this one asks for
 */
record Answer(long number, String proxy, boolean busy) {
    private static final Pattern NAME = Pattern.compile("pgbraid catalog ([0-9]{1,18}) ([0-9a-f]+)( busy)?");

    static Optional<Answer> parse(String applicationName) {
        return Optional.of(NAME.matcher(applicationName))
                .filter(Matcher::matches)
                .map(parts -> new Answer(Long.parseLong(parts.group(1)), parts.group(2), parts.group(3) != null));
    }

    String applicationName() {
        return "pgbraid catalog " + number + " " + proxy + (busy ? " busy" : "");
    }
}
