package mysql

import "github.com/cachingsql/cachingsql/internal/words"

// pureFunctions are the built-in functions that depend on their arguments and the session's settings alone.
var pureFunctions = words.Set(`abs acos adddate addtime any_value ascii asin atan atan2 avg bin binary bit_and bit_count
	bit_length bit_or bit_xor cast ceil ceiling char char_length character_length coalesce concat concat_ws conv
	convert cos cot count crc32 cume_dist date date_add date_format date_sub datediff day dayname dayofmonth
	dayofweek dayofyear decimal degrees dense_rank div elt exp extract field find_in_set first_value floor format
	from_base64 from_days from_unixtime greatest group_concat hex hour if ifnull index inet6_aton inet6_ntoa
	inet_aton inet_ntoa insert instr interval isnull json_array json_arrayagg json_contains json_contains_path
	json_depth json_extract json_insert json_keys json_length json_merge_patch json_object json_objectagg
	json_overlaps json_query json_quote json_remove json_replace json_search json_set json_type json_unquote
	json_valid json_value lag last_day last_value lcase lead least left length ln locate log log10 log2 lower lpad
	ltrim makedate maketime max md5 microsecond mid min minute mod month monthname nth_value ntile nullif oct
	octet_length ord percent_rank pi position pow power quarter quote radians rank regexp regexp_instr
	regexp_like regexp_replace regexp_substr repeat replace reverse right rlike round row_number rpad rtrim
	sec_to_time second sha sha1 sha2 sign sin soundex space sqrt std stddev stddev_pop stddev_samp str_to_date
	strcmp subdate substr substring substring_index subtime sum tan time time_format time_to_sec timediff
	timestamp timestampadd timestampdiff to_base64 to_days to_seconds trim truncate ucase unhex upper var_pop
	var_samp variance week weekday weekofyear xor year yearweek`)

// simpleFunctions are built in, and keep nothing from one execution to the next.
var simpleFunctions = words.Set(`ABS AVG CAST CEIL CEILING CHAR_LENGTH COALESCE CONCAT CONCAT_WS COUNT CURDATE CURRENT_TIMESTAMP
	DATE DATE_ADD DATE_FORMAT DATE_SUB FLOOR FROM_UNIXTIME GREATEST HEX IF IFNULL LEAST LEFT LENGTH LOWER LTRIM MAX MD5 MIN MOD
	NOW NULLIF REPLACE RIGHT ROUND RTRIM SUBSTR SUBSTRING SUM TRIM UNHEX UNIX_TIMESTAMP UPPER UTC_TIMESTAMP UUID`)
