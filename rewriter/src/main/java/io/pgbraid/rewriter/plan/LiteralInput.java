package io.pgbraid.rewriter.plan;

import io.pgbraid.rewriter.physical.NativeType;
import java.time.YearMonth;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Knows the plainest spellings that common types accept under any settings. Only a node can judge the others. */
public final class LiteralInput {

    private static final int JSON = 114;
    private static final int JSONB = 3802;

    private static final Pattern SMALLINT = Pattern.compile("-?\\d{1,4}");
    private static final Pattern INTEGER = Pattern.compile("-?1?\\d{1,9}");
    private static final Pattern BIGINT = Pattern.compile("-?[1-8]?\\d{1,18}");
    private static final Pattern DECIMAL = Pattern.compile("-?\\d{1,18}(\\.\\d{1,18})?");
    private static final Pattern BOOLEAN = Pattern.compile("t|f|true|false");
    private static final Pattern UUID = Pattern.compile("\\p{XDigit}{8}(-\\p{XDigit}{4}){3}-\\p{XDigit}{12}");
    private static final Pattern TIME = Pattern.compile("([1-9]\\d{3})-(0[1-9]|1[0-2])-(\\d\\d)"
            + "([ T]([01]\\d|2[0-3]):[0-5]\\d(:[0-5]\\d(\\.\\d{1,9})?)?(Z|[+-](0\\d|1[0-4])(:?[0-5]\\d)?)?)?");

    /** A JSON value with no parts. Escapes by number are left out, since the server's encoding decides about them. */
    private static final Pattern JSON_SCALAR = Pattern.compile("\"(?:[^\"\\\\\\x00-\\x1f]++|\\\\[\"\\\\/bfnrt])*+\""
            + "|-?(?:0|[1-9]\\d{0,30})(?:\\.\\d{1,30})?|true|false|null");

    /** An array or object of such values, each of which has been replaced by s for a string, or else by v. */
    private static final Pattern JSON_NEST = Pattern.compile("\\[(?:[sv](?:,[sv])*+)?]|\\{(?:s:[sv](?:,s:[sv])*+)?}");

    private static final int LONGEST_JSON = 8192;
    private static final int DEEPEST_JSON = 16;

    private LiteralInput() {}

    public static boolean surelyAccepts(int type, String value) {
        NativeType known = NativeType.of(type);
        if (known == null) {
            return (type == JSON || type == JSONB) && isJson(value);
        }
        return switch (known) {
            case TEXT, VARCHAR, BPCHAR -> true;
            case SMALLINT -> SMALLINT.matcher(value).matches();
            case INTEGER -> INTEGER.matcher(value).matches();
            case BIGINT -> BIGINT.matcher(value).matches();
            case NUMERIC, REAL, DOUBLE -> DECIMAL.matcher(value).matches();
            case BOOLEAN -> BOOLEAN.matcher(value).matches();
            case UUID -> UUID.matcher(value).matches();
            case DATE, TIMESTAMP, TIMESTAMPTZ -> isTime(value);
            case BYTEA, TIME -> false;
        };
    }

    private static boolean isTime(String value) {
        Matcher parts = TIME.matcher(value);
        return parts.matches()
                && YearMonth.of(Integer.parseInt(parts.group(1)), Integer.parseInt(parts.group(2)))
                        .isValidDay(Integer.parseInt(parts.group(3)));
    }

    private static boolean isJson(String value) {
        if (value.length() > LONGEST_JSON) {
            return false;
        }
        StringBuilder outline = new StringBuilder();
        Matcher scalar = JSON_SCALAR.matcher(value);
        int at = 0;
        while (at < value.length()) {
            char first = value.charAt(at);
            if ("[]{},: \n".indexOf(first) >= 0) {
                outline.append(first > ' ' ? String.valueOf(first) : "");
                at++;
            } else if (scalar.region(at, value.length()).lookingAt()) {
                outline.append(first == '"' ? 's' : 'v');
                at = scalar.end();
            } else {
                return false;
            }
        }
        String rest = outline.toString();
        for (int depth = 0; depth < DEEPEST_JSON && rest.length() > 1; depth++) {
            rest = JSON_NEST.matcher(rest).replaceAll("v");
        }
        return rest.equals("v") || rest.equals("s");
    }
}
